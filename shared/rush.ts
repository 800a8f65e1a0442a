const CALM_PER_MS = 0.4;
const CALM_BURST = 16;

/** Tells when something happens so often that doing it in groups is worth the wait that this adds. */
export class Rush {
  #level = 0;
  #measuredAt = 0;

  /** Counts occurrences, and returns whether there is a rush. */
  note(count = 1): boolean {
    const now = performance.now();
    const left = Math.max(0, this.#level - (now - this.#measuredAt) * CALM_PER_MS);
    this.#level = Math.min(left + count, 4 * CALM_BURST);
    this.#measuredAt = now;
    return this.#level > CALM_BURST;
  }

  /** The task runs after this turn of the event loop during a rush, and else as soon as this tick ends. */
  defer(task: () => void): void {
    if (this.#level > CALM_BURST) setImmediate(task);
    else process.nextTick(task);
  }
}
