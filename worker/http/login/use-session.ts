import { SECOND_MS } from '../../../shared/base/limits.ts';
import type { Made } from '../../../shared/fetches/outcome.ts';
import { parseUrl } from '../../../shared/http/written-url.ts';
import { type Manager, settingsFor } from '../../../shared/managers/manager.ts';
import { managerRenewalOf, type Renewal, type Renewals } from '../../../shared/managers/renewals.ts';
import type { Login } from '../../../shared/schemas/login.ts';
import type { Call, HopResponse } from '../call.ts';
import { FetchError } from '../errors.ts';
import { withSettings } from '../hop.ts';
import { provesLogin } from '../interceptors/authentication.ts';
import { usesNetwork } from '../interceptors/slot.ts';
import { again, redisTime, renewalFetch } from '../renewals/again.ts';
import type { Renewable } from '../renewals/renewable.ts';
import { managerRequest } from '../renewals/request.ts';

/** What a manager holds from its logins. The sessions themselves are cookies. */
export interface Sessions {
  /** The jars that were logged in to last, each with the renewal's version after that. */
  jars?: [name: string, version: number][];
  /** How the last login went, in case it turns out to have been refused. */
  answer?: string;
}

interface Held {
  manager: Manager;
  login: Login;
  jar: string;
  renewal: Renewal<Sessions>;
}

/** After this long, a session that no fetch has proven may as well have run out. */
const TRIAL_MS = 30 * SECOND_MS;

/** A fetch is sent with whatever its jar holds, and causes a login only once the site has asked for one. */
export function useSession(call: Call, { manager, login, jar, renewal }: Held, renewals: Renewals): Renewable {
  const { trail, record, liveStamp: stamp } = call;
  const version = renewal.value?.jars?.find(([name]) => name === jar)?.[1] ?? 0;
  const stands = renewal.stamp === stamp && !renewal.fetch;
  const isOnTrial = stands && renewal.onTrial && version === renewal.version;
  const refusal = stands && (renewal.nextTryAt ?? 0) > redisTime(call) ? renewal.error?.message : undefined;
  const hasAsked = trail.refusedVersion !== undefined;
  const hasHadLogin = hasAsked && trail.refusedVersion !== version;

  function loginFetch(): Made {
    const url = parseUrl(login.url);
    // The whole site may stand behind Basic too.
    const { auth } = settingsFor(manager, url);
    const request = managerRequest(manager, url, { jar, auth, headers: { 'Content-Encoding': null } });
    const [method, credentials] = [login.fromPage ? 'GET' : 'POST', manager.credentials ?? undefined];
    const terms = { renews: managerRenewalOf(record.manager), replaces: renewal.version, stamp };
    return renewalFetch(call, { ...request, method, credentials }, terms);
  }

  function failure(reason: string): FetchError {
    const message = `The manager "${record.manager}" could not log in. ${reason}`;
    return new FetchError('authentication_required', message, { details: { manager: record.manager } });
  }

  function prepare(): void {
    if (!usesNetwork(call)) return;
    const lacksLogin = hasAsked && !hasHadLogin;
    if (lacksLogin && refusal) {
      call.pace.unsent = true;
      throw failure(refusal);
    }
    if (lacksLogin || renewal.fetch) throw again(call, loginFetch());
    // The cache may hold the login page under this URL.
    if ((hasAsked || trail.resends) && call.settings.cache !== 'off')
      withSettings(call, { ...call.request.settings, cache: 'reload' });
  }

  async function noteAccepted({ status, fromCache, match }: HopResponse): Promise<void> {
    if (!isOnTrial || fromCache || !provesLogin(status) || (match && match.action !== 'finish')) return;
    // A page that had not asked for the login may be a public one.
    if (hasHadLogin) await renewals.judgeLogin(record.manager, version, { verdict: 'proven' });
    else if (renewal.refusals && renewal.provenStamp === stamp)
      await renewals.judgeLogin(record.manager, version, { verdict: 'served' });
  }

  async function noteRefused(): Promise<void> {
    if (refusal) throw failure(refusal);
    const isFresh = redisTime(call) < (renewal.renewedAt ?? 0) + TRIAL_MS;
    if (!isOnTrial || !(hasHadLogin || isFresh)) return;
    const message = `The site asked for a login again right after it. ${renewal.value?.answer}`;
    const error = { code: 'authentication_required', message, retryable: false, requestSent: true } as const;
    await renewals.judgeLogin(record.manager, version, { verdict: 'refused', error });
    throw failure(message);
  }

  return { version, basis: JSON.stringify(login), prepare, noteAccepted, noteRefused, renewalFetch: loginFetch };
}
