import { isDeepStrictEqual } from 'node:util';
import { now } from '../../../shared/base/clock.ts';
import { isIdempotent } from '../../../shared/http/rules.ts';
import type { Manager } from '../../../shared/managers/manager.ts';
import { managerRenewalOf, type Renewal } from '../../../shared/managers/renewals.ts';
import { liveSettings } from '../../../shared/requests/live.ts';
import type { AcceptedRequest } from '../../../shared/requests/submission.ts';
import type { SettingsLayer } from '../../../shared/schemas/settings.ts';
import type { Stores } from '../../../shared/stores.ts';
import type { Call, Hop, HopResponse, Interceptor, Next } from '../call.ts';
import { discard } from '../discard.ts';
import { hopAtTrail, startOver, withSettings } from '../hop.ts';
import { type Sessions, useSession } from '../login/use-session.ts';
import type { Token } from '../oauth2/token.ts';
import { useToken } from '../oauth2/use-token.ts';
import { again } from '../renewals/again.ts';
import type { Renewable } from '../renewals/renewable.ts';
import { judge } from '../verdict.ts';

type Tools = Pick<Stores, 'managers' | 'renewals'>;

/** What a request is to be sent with, at one moment. */
interface Credentials {
  settings: SettingsLayer;
  renewable?: Renewable;
}

/** A fetch must not go round for ever because others keep replacing the credentials. */
const MOST_RESENDS = 10;

/** Gives a request its manager's credentials of this moment, and deals with their refusal. */
export function credentials(tools: Tools): Interceptor {
  return (hop, next) => {
    const { liveStamp, request } = hop.call;
    return liveStamp || request.own?.wasLive ? withLiveCredentials(tools, hop, next) : next(hop);
  };
}

async function withLiveCredentials(tools: Tools, hop: Hop, next: Next): Promise<HopResponse> {
  const { managers, renewals } = tools;
  const { call } = hop;
  const { request, trail } = call;
  const name = call.record.manager;
  const credentialsUnder = credentialsOf(tools, call, request);
  const used = credentialsUnder(await managers.readAt(name, call.liveStamp), renewals.open(call.token));
  const { renewable } = used;
  withSettings(call, used.settings);
  if (trail.offer?.key.source === 'settings' && !isOffered(used, trail.offer.key.secret)) trail.offer = undefined;
  renewable?.prepare();

  const response = await next(hopAtTrail(hop));
  if (!isRefusal(call, response)) {
    await renewable?.noteAccepted?.(response);
    trail.refusedVersion = undefined;
    trail.resends = undefined;
    return response;
  }
  Object.assign(call.pace, judge(response, [], now()).pace);
  const latest = credentialsUnder(
    ...(await Promise.all([managers.read(name), renewals.read<Token & Sessions>(managerRenewalOf(name))])),
  );
  // A login page from the cache says nothing about the session of now.
  const isReplaced = (renewable && response.fromCache) || !isDeepStrictEqual(identityOf(used), identityOf(latest));
  if (!isReplaced) await latest.renewable?.noteRefused?.();
  const mayRenew = renewable && (trail.refusedVersion ?? renewable.version) === renewable.version;
  const mayGoOn = isReplaced ? (trail.resends ?? 0) < MOST_RESENDS : mayRenew;
  const wouldRepeat = trail.redirects.length > 0 && !isIdempotent(request.method) && !call.settings.retry.unsafe;
  // After a POST that may have taken effect, only a later hop that was itself turned away can be sent again.
  if (!mayGoOn || (wouldRepeat && response.status !== 401)) return response;

  await discard(response.body);
  if (!wouldRepeat) startOver(call);
  if (isReplaced) trail.resends = (trail.resends ?? 0) + 1;
  else trail.refusedVersion = renewable?.version;
  throw again(call, isReplaced ? undefined : renewable?.renewalFetch());
}

/** `request` is the call's as it was accepted. */
function credentialsOf({ renewals }: Tools, call: Call, request: AcceptedRequest) {
  return (found: Manager | undefined, renewal: Renewal<Token & Sessions>): Credentials => {
    const { settings, oauth2, login } = liveSettings(request, found);
    const [manager, jar] = [found ?? {}, settings.jar];
    if (oauth2) return { settings, renewable: useToken(call, { manager, oauth2, renewal }) };
    if (login && jar) return { settings, renewable: useSession(call, { manager, login, jar, renewal }, renewals) };
    return { settings };
  };
}

function identityOf({ settings, renewable }: Credentials): unknown[] {
  return [settings.auth, settings.headers, renewable?.basis, renewable?.version];
}

/** Whether a secret in the checkpoint is still the one to send. */
function isOffered({ settings: { auth } }: Credentials, secret: object): boolean {
  return (
    'username' in secret &&
    'password' in secret &&
    secret.username === auth?.username &&
    secret.password === auth?.password
  );
}

function isRefusal({ trail }: Call, { match, status, url }: HopResponse): boolean {
  return match ? match.action === 'login' : status === 401 && url.origin === trail.home;
}
