const CALM_PER_MS = 0.4;
const CALM_BURST = 16;

/** Tells when something happens so often that doing it in groups is worth the wait that this adds. */
export class Rush {
  #level = 0;
  #measuredAt = 0;

  /** As of the last occurrence. */
  get isOn(): boolean {
    return this.#level > CALM_BURST;
  }

  /** Counts occurrences, and returns whether there is a rush. */
  note(count = 1): boolean {
    const now = performance.now();
    const left = Math.max(0, this.#level - (now - this.#measuredAt) * CALM_PER_MS);
    this.#level = Math.min(left + count, 4 * CALM_BURST);
    this.#measuredAt = now;
    return this.isOn;
  }

  /** The task runs after this turn of the event loop during a rush, and else as soon as this tick ends. */
  defer(task: () => void): void {
    if (this.isOn) setImmediate(task);
    else process.nextTick(task);
  }
}
