import type { Made } from '../../../shared/fetches/outcome.ts';
import type { Manager } from '../../../shared/managers/manager.ts';
import { managerRenewalOf, type Renewal } from '../../../shared/managers/renewals.ts';
import type { OAuth2 } from '../../../shared/schemas/oauth2.ts';
import type { Call } from '../call.ts';
import { FetchError } from '../errors.ts';
import { withHeaders } from '../hop.ts';
import { usesNetwork } from '../interceptors/slot.ts';
import { again, redisTime, renewalFetch } from '../renewals/again.ts';
import type { Renewable } from '../renewals/renewable.ts';
import { basisOf, type Token, tokenHeader, tokenStep } from './token.ts';
import { tokenRequest } from './token-request.ts';

/** Tokens that run out before their fetch gets its turn must not be renewed for ever. */
const MOST_RENEWALS_UNSENT = 3;

export function useToken(call: Call, held: { manager: Manager; oauth2: OAuth2; renewal: Renewal<Token> }): Renewable {
  const { trail, record, liveStamp: stamp } = call;
  const { manager, oauth2, renewal } = held;
  const terms = { renews: managerRenewalOf(record.manager), replaces: renewal.version, stamp };
  const tokenFetch = (): Made => renewalFetch(call, tokenRequest(manager, oauth2, renewal.value), terms);

  function prepare(): void {
    const takesAny = (trail.renewalsUnsent ?? 0) >= MOST_RENEWALS_UNSENT;
    const step = tokenStep(renewal, oauth2, { now: redisTime(call), stamp, takesAny });
    if (typeof step === 'object' && 'use' in step) {
      trail.renewalsUnsent = undefined;
      withHeaders(call, tokenHeader(oauth2, step.use));
      return;
    }
    if (!usesNetwork(call)) return;
    call.pace.unsent = true;
    if (step !== 'wait') {
      const message = `The manager "${record.manager}" got no token. ${step.refused}`;
      throw new FetchError('authentication_required', message, { details: { manager: record.manager } });
    }
    if (!renewal.fetch) trail.renewalsUnsent = (trail.renewalsUnsent ?? 0) + 1;
    throw again(call, tokenFetch());
  }

  return { version: renewal.version, basis: basisOf(oauth2), prepare, renewalFetch: tokenFetch };
}
