import type { Response } from 'express';

/** The responses that are waiting for something, so that a stopping API can answer them at once. */
export class Waiters {
  readonly #waiting = new Set<AbortController>();
  #released = false;

  /** A signal that aborts when the client leaves, the API stops, or the time is up. */
  signalFor(response: Response, timeoutMs?: number): AbortSignal {
    if (this.#released || response.closed) return AbortSignal.abort();
    const controller = new AbortController();
    const timer = timeoutMs === undefined ? undefined : setTimeout(() => controller.abort(), timeoutMs);
    this.#waiting.add(controller);
    response.once('close', () => {
      clearTimeout(timer);
      this.#waiting.delete(controller);
      controller.abort(CLOSED);
    });
    return controller.signal;
  }

  releaseAll(): void {
    this.#released = true;
    for (const controller of this.#waiting) controller.abort();
  }
}

/** Shared, since making a reason for every response would cost a stack trace each. */
const CLOSED = new Error('The response is closed');
