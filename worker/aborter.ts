/**
 * An `AbortController` that can be asked and heard without its signal, which it makes only for those who need one.
 * Node 20 gives each signal a shape of its own in V8, so that it is slow to make and to use.
 */
export class Aborter {
  aborted = false;
  reason: unknown;
  #listeners: (() => void)[] = [];
  #controller: AbortController | undefined;

  get signal(): AbortSignal {
    this.#controller ??= new AbortController();
    if (this.aborted) this.#controller.abort(this.reason);
    return this.#controller.signal;
  }

  /** Only the first reason counts. */
  abort(reason: unknown): void {
    if (this.aborted) return;
    this.aborted = true;
    this.reason = reason;
    this.#controller?.abort(reason);
    for (const listener of this.#listeners) listener();
  }

  throwIfAborted(): void {
    if (this.aborted) throw this.reason;
  }

  addListener(listener: () => void): void {
    this.#listeners.push(listener);
  }

  removeListener(listener: () => void): void {
    this.#listeners = this.#listeners.filter((other) => other !== listener);
  }
}
