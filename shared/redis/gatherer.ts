import { MIB } from '../base/limits.ts';

/** Large enough to share a script's fixed costs, and small enough that Redis and its caller both stay busy. */
const MOST_RUNS = 32;
const MOST_BYTES = MIB;

/** Sends the runs of one script that come in the same turn of the event loop together. */
export class Gatherer<Run> {
  #runs: Run[] = [];
  #bytes = 0;
  #planned = false;
  #unanswered = 0;

  /**
   * `send` resolves once its runs are answered, and never rejects. While `mostUnanswered` groups are not, another would
   * only wait behind them, so it stays here until it is full.
   */
  constructor(
    private readonly send: (runs: Run[]) => Promise<void>,
    private readonly mostUnanswered = Number.POSITIVE_INFINITY,
  ) {}

  add(run: Run, bytes: number): void {
    this.#runs.push(run);
    this.#bytes += bytes;
    if (this.#runs.length === MOST_RUNS || this.#bytes >= MOST_BYTES) void this.#flush();
    else this.#flushAfterTurn();
  }

  #flushAfterTurn(): void {
    if (this.#planned || this.#runs.length === 0) return;
    this.#planned = true;
    setImmediate(() => {
      this.#planned = false;
      if (this.#runs.length > 0 && this.#unanswered < this.mostUnanswered) void this.#flush();
    });
  }

  async #flush(): Promise<void> {
    const runs = this.#runs;
    [this.#runs, this.#bytes] = [[], 0];
    this.#unanswered++;
    await this.send(runs);
    this.#unanswered--;
    this.#flushAfterTurn();
  }
}
