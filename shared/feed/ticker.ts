import type { Subscriptions } from '../redis/subscriptions.ts';

/** A busy channel has thousands of messages a second. Its followers are woken no more often than this. */
const GATHER_MS = 20;

/** Counts the moments at which a channel had news, for any number of followers with one listener. */
export class Ticker {
  tick = 0;
  readonly #sleepers = new Set<() => void>();
  #followers = 0;
  #listening: Promise<() => void> | undefined;
  #timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly subscriptions: Subscriptions,
    private readonly channel: string,
  ) {}

  /** Resolves once no news can be missed, with the function that ends this follower's interest. */
  async start(): Promise<() => void> {
    const hear = (): void => {
      this.#timer ??= setTimeout(() => this.#advance(), GATHER_MS);
    };
    this.#followers++;
    this.#listening ??= this.subscriptions.listen(this.channel, { onMessage: hear, onGap: hear });
    const listening = this.#listening;
    const stop = (): void => {
      if (--this.#followers > 0) return;
      this.#listening = undefined;
      listening.then(
        (end) => end(),
        () => {},
      );
    };
    await listening.catch((error: unknown) => {
      stop();
      throw error;
    });
    return stop;
  }

  /** Resolves when there is news since `tick`, or on `signal`. */
  async after(tick: number, signal: AbortSignal): Promise<void> {
    if (this.tick > tick || signal.aborted) return;
    await new Promise<void>((resolve) => {
      const wake = (): void => {
        this.#sleepers.delete(wake);
        signal.removeEventListener('abort', wake);
        resolve();
      };
      this.#sleepers.add(wake);
      signal.addEventListener('abort', wake);
    });
  }

  #advance(): void {
    this.#timer = undefined;
    this.tick++;
    for (const wake of this.#sleepers) wake();
  }
}
