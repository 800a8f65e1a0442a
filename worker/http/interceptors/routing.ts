import { bareHostname, portOf } from '../../../shared/http/host.ts';
import { isIdempotent } from '../../../shared/http/rules.ts';
import { type ProxyRule, proxyName } from '../../../shared/schemas/proxy.ts';
import type { TlsSettings } from '../../../shared/schemas/tls.ts';
import { describeEndpoint, type Endpoint } from '../../net/dialer.ts';
import { proxyChallenge } from '../../net/proxy-errors.ts';
import { proxiesByRules } from '../../net/proxy-rules.ts';
import { type ProxyServer, parseProxy } from '../../net/route.ts';
import type { PluginHooks } from '../../plugins/hooks.ts';
import { parseChallenges, realmOf } from '../auth/challenges.ts';
import type { Key } from '../auth/keyring.ts';
import type { Call, Hop, HopResponse, Interceptor, Next } from '../call.ts';
import { Challenge, type Question } from '../challenge.ts';
import { discard } from '../discard.ts';
import { FetchError } from '../errors.ts';
import { isForwarded } from '../transport/transport.ts';

/** Failures after which the next way in a list is worth trying. */
const DEAD_END = /^(proxy_(?!auth)|unknown_(proxy|network)_error|connection_refused|host_not_found|timeout)/;

/** Chooses how a hop connects: by which proxy, with which login for it, trusting which certificates. */
export function routing(plugins: PluginHooks, environment: ProxyRule[]): Interceptor {
  const route: Interceptor = async (hop, next) => {
    const { call, url } = hop;
    const { proxy } = call.settings;
    const ways = (proxy ? [proxy] : proxiesByRules(call.request.proxyRules ?? [], url)) ??
      (await plugins.chooseProxy(hop)) ??
      proxiesByRules(environment, url) ?? [null];
    for (let at = 0; ; at++) {
      const way = ways[at];
      try {
        return await (way ? throughProxy(hop, parseProxy(way), next) : send(hop, undefined, next));
      } catch (error) {
        if (at + 1 === ways.length || !fallsOver(hop, error)) throw error;
      }
    }
  };
  const operatorHasProxies = plugins.choosesProxies || environment.some(({ proxy }) => proxy);
  const mayUseProxy = ({ settings, request }: Call): boolean =>
    Boolean(settings.proxy || request.proxyRules || operatorHasProxies);
  return (hop, next) => (mayUseProxy(hop.call) ? route(hop, next) : send(hop, undefined, next));
}

function fallsOver({ call, method, aborter }: Hop, error: unknown): boolean {
  if (aborter.aborted || !(error instanceof FetchError) || !DEAD_END.test(error.code)) return false;
  return !call.hopSent || (isIdempotent(method) && error.code.includes('proxy'));
}

/** Tries each login that is known for the proxy. They are sent unasked, as browsers do after the first time. */
async function throughProxy(given: Hop, proxy: ProxyServer, next: Next): Promise<HopResponse> {
  const { call } = given;
  // Inside a tunnel this header would reach the origin.
  const authorization = given.headers.get('proxy-authorization');
  const hop = { ...given, headers: given.headers.without('proxy-authorization') };
  let question: Question = { kind: 'proxy', target: proxy.name };
  let key = await findLogin(call, proxy, question);
  for (;;) {
    const tried = { ...proxy, authorization, login: key && 'username' in key.secret ? key.secret : undefined };
    const { response, challenge } = await sendOrChallenge(hop, tried, next);
    if (!challenge) {
      if (key) await call.keyring.confirm(question, key);
      return response;
    }
    call.hopSent = false;
    question = challenge.question;
    if (key) await call.keyring.refuse(question, key);
    key = await findLogin(call, proxy, question);
    if (!key && response) return { ...response, challenge };
    if (!key) throw challenge;
    if (response) await discard(response.body);
  }
}

function findLogin({ keyring, request }: Call, proxy: ProxyServer, question: Question): Promise<Key | undefined> {
  const known = (request.credentials ?? [])
    .filter((each) => each.proxy && proxyName(new URL(each.proxy)) === proxy.name)
    .filter(({ realm }) => realm == null || realm === question.realm)
    .map(({ username, password }) => ({ username, password }));
  return keyring.find(question, proxy.login ? [proxy.login, ...known] : known);
}

type Sent = { response: HopResponse; challenge?: undefined } | { response?: HopResponse; challenge: Challenge };

async function sendOrChallenge(hop: Hop, proxy: ProxyServer, next: Next): Promise<Sent> {
  try {
    const response = await send(hop, proxy, next);
    // A 407 from inside a tunnel is the origin's, and gets no proxy's password.
    if (response.status !== 407 || !isForwarded(hop.url, proxy, hop.call.settings.httpVersion)) return { response };
    const [challenge] = parseChallenges(response.headers.all('proxy-authenticate'));
    return { response, challenge: proxyChallenge(proxy, realmOf(challenge)) };
  } catch (error) {
    if (error instanceof Challenge && error.question.kind === 'proxy') return { challenge: error };
    throw error;
  }
}

async function send(hop: Hop, proxy: ProxyServer | undefined, next: Next): Promise<HopResponse> {
  const { call, url } = hop;
  const { tls = {}, localAddress } = call.settings;
  if (!proxy && !localAddress && url.protocol !== 'https:') return next(hop);
  const accepted: [Question, Key][] = [];
  const withAccepted = async (endpoint: Endpoint, settings: TlsSettings): Promise<TlsSettings> => {
    const question: Question = {
      kind: 'certificate',
      target: describeEndpoint({ ...endpoint, hostname: endpoint.hostname.replace(/\.$/, '') }),
    };
    const key = await call.keyring.find(question);
    if (!key || !('fingerprint' in key.secret)) return settings;
    accepted.push([question, key]);
    return { ...settings, acceptFingerprints: [...(settings.acceptFingerprints ?? []), key.secret.fingerprint] };
  };

  const { ca, acceptFingerprints, ignoreErrors, legacy } = tls;
  const forOrigin = url.origin === call.trail.home ? tls : { ca, acceptFingerprints, ignoreErrors, legacy };
  const route = {
    localAddress,
    tls:
      url.protocol === 'https:'
        ? await withAccepted({ hostname: bareHostname(url), port: portOf(url) }, forOrigin)
        : undefined,
    proxy:
      proxy?.scheme === 'https'
        ? { ...proxy, tls: await withAccepted(proxy.endpoint, { ca, acceptFingerprints }) }
        : proxy,
  };
  const response = await next({ ...hop, route });
  for (const [question, key] of accepted) await call.keyring.confirm(question, key);
  return response;
}
