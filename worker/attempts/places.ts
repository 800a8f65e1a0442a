/** With more of its places taken, jobs may be waiting for this worker, and must not be passed over. */
const SPARE_BELOW_SHARE = 3 / 4;
/** BullMQ learns of a place that a rider has freed only when a job ends, so riders get few. */
const RIDERS_SHARE = 1 / 4;

/** Counts the fetches that a worker runs. BullMQ counts only jobs, so it is told to take fewer while there are riders. */
export class Places {
  #jobs = 0;
  #riders = 0;

  constructor(
    readonly total: number,
    private readonly limitJobs: (most: number) => void,
  ) {}

  get taken(): number {
    return this.#jobs + this.#riders;
  }

  get hasSpare(): boolean {
    return this.taken <= this.total * SPARE_BELOW_SHARE;
  }

  /** How many fetches a job that arrives now may run at once. */
  get room(): number {
    if (this.taken >= this.total) return 0;
    const forRiders = Math.min(
      this.total * SPARE_BELOW_SHARE - this.taken - 1,
      this.total * RIDERS_SHARE - this.#riders,
    );
    return 1 + Math.max(0, Math.floor(forRiders));
  }

  /** Runs the tasks of one job, each in a place. It fails only once all have ended, since they share the job's lock. */
  async fill(tasks: (() => Promise<void>)[]): Promise<void> {
    let left = tasks.length;
    this.#jobs++;
    this.#addRiders(left - 1);
    const free = (): void => {
      if (--left > 0) this.#addRiders(-1);
      else this.#jobs--;
    };
    for (const result of await Promise.allSettled(tasks.map((task) => task().finally(free)))) {
      if (result.status === 'rejected') throw result.reason;
    }
  }

  #addRiders(count: number): void {
    this.#riders += count;
    this.limitJobs(this.total - this.#riders);
  }
}
