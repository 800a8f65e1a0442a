import { fewRandomBytes } from '../../shared/base/random.ts';
import { keys } from '../../shared/redis/keys.ts';
import type { Subscriptions } from '../../shared/redis/subscriptions.ts';
import { Aborter } from '../aborter.ts';
import { Abandoned } from '../http/call.ts';
import type { Reporter } from './reporter.ts';

/** An execution's nonce, from before Redis hears of it: the order to stop may overtake the answer to its begin. */
export interface Claim {
  nonce: string;
  aborter: Aborter;
  reporter?: Reporter;
  /** Such an order may have been missed. */
  inDoubt?: boolean;
}

/** The claims of one worker. */
export class Claims {
  readonly #byNonce = new Map<string, Claim>();

  /** Hears of fetches that were canceled or taken over while they ran here. */
  async listenForAborts(subscriptions: Subscriptions): Promise<void> {
    await subscriptions.listen(keys.aborts(), {
      onMessage: (nonce) => this.#byNonce.get(nonce.toString())?.aborter.abort(new Abandoned()),
      onGap: () => {
        for (const claim of this.#byNonce.values()) {
          claim.inDoubt = true;
          claim.reporter?.flush();
        }
      },
    });
  }

  make(): Claim {
    const claim = { nonce: fewRandomBytes(8).toString('hex'), aborter: new Aborter() };
    this.#byNonce.set(claim.nonce, claim);
    return claim;
  }

  drop(claim: Claim | undefined): void {
    if (!claim) return;
    this.#byNonce.delete(claim.nonce);
    // The map's former tables hold the claim until a full collection, and would keep its whole call alive with it.
    claim.reporter = undefined;
  }
}
