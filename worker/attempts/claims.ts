import { fewRandomBytes } from '../../shared/random.ts';
import { keys } from '../../shared/redis/keys.ts';
import type { Subscriptions } from '../../shared/redis/subscriptions.ts';
import { Abandoned } from '../http/call.ts';
import type { Reporter } from './reporter.ts';

/** An execution's nonce, from before Redis hears of it: the order to stop may overtake the answer to its begin. */
export interface Claim {
  nonce: string;
  controller: AbortController;
  reporter?: Reporter;
  /** Such an order may have been missed. */
  inDoubt?: boolean;
}

/** Makes a job's claims. They abort together when the job may no longer be this worker's. */
export interface JobClaims {
  make(): Claim;
  drop(claim: Claim | undefined): void;
}

/** The claims of one worker. */
export class Claims {
  readonly #byNonce = new Map<string, Claim>();

  /** Hears of fetches that were canceled or taken over while they ran here. */
  async listenForAborts(subscriptions: Subscriptions): Promise<void> {
    await subscriptions.listen(keys.aborts(), {
      onMessage: (nonce) => this.#byNonce.get(nonce.toString())?.controller.abort(new Abandoned()),
      onGap: () => {
        for (const claim of this.#byNonce.values()) {
          claim.inDoubt = true;
          claim.reporter?.flush();
        }
      },
    });
  }

  forJob(lease: AbortSignal): JobClaims {
    const own = new Set<Claim>();
    lease.addEventListener('abort', () => {
      for (const { controller } of own) controller.abort(lease.reason);
    });
    return {
      make: () => {
        const claim = { nonce: fewRandomBytes(8).toString('hex'), controller: new AbortController() };
        own.add(claim);
        this.#byNonce.set(claim.nonce, claim);
        return claim;
      },
      drop: (claim) => void (claim && own.delete(claim) && this.#byNonce.delete(claim.nonce)),
    };
  }
}
