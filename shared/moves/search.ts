import { MINUTE_MS } from '../base/limits.ts';
import { keys } from '../redis/keys.ts';
import type { Scripts } from '../redis/scripts.ts';
import { ENDED_STATES } from '../schemas/fetch.ts';

const EVERY_MS = 10 * MINUTE_MS;

/** Where what has ended is listed. Once all has moved, these indexes are nearly empty. */
const INDEXES = [
  ...ENDED_STATES.map((state) => keys.index('state', state)),
  ...['delivered', 'failed'].map((state) => keys.index('delivery-state', state)),
  keys.index('batches', ''),
];

/** Finds what had ended before there was a history, and puts it in line to move. */
export class Search {
  #notBefore = 0;
  #index = 0;
  #after = '';

  constructor(private readonly scripts: Scripts) {}

  /** Returns whether it has looked. After the last index it rests. */
  async step(): Promise<boolean> {
    if (performance.now() < this.#notBefore) return false;
    const args = { index: INDEXES[this.#index], after: this.#after };
    this.#after = (await this.scripts.run<string | undefined>('moves/find-ended', args)) ?? '';
    if (this.#after === '' && ++this.#index === INDEXES.length) {
      this.#index = 0;
      this.#notBefore = performance.now() + EVERY_MS;
    }
    return true;
  }
}
