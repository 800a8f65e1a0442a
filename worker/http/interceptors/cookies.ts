import { now } from '../../../shared/base/clock.ts';
import { LIMITS } from '../../../shared/base/limits.ts';
import { fromWire, toWire } from '../../../shared/http/header-text.ts';
import { type Cookie, cookiePair } from '../../../shared/jars/cookie.ts';
import type { JarStore } from '../../../shared/jars/store.ts';
import { judgeSetCookie } from '../../../shared/jars/verdict.ts';
import type { JarPolicy } from '../../../shared/schemas/jar.ts';
import type { PluginHooks } from '../../plugins/hooks.ts';
import type { Hop, Interceptor } from '../call.ts';
import type { HeaderList } from '../header-list.ts';
import { ownCookiesFor, withReceived } from '../own-cookies.ts';

/** The cookies for one hop, and the way back to where they came from. */
interface OpenJar {
  cookies: Cookie[];
  policy: JarPolicy;
  generation?: number;
  save(received: Cookie[]): unknown;
}

/** Sends and saves cookies at every hop: as a rule at most one read of a named jar, and one write if any are set. */
export function cookies(jars: JarStore, plugins: PluginHooks): Interceptor {
  const joined = new WeakMap<Cookie[], string>();
  return async (hop, next) => {
    const { jar: name, cookies: use } = hop.call.settings;
    if (!use.send && !use.save) return next(hop);
    const jar = name === undefined ? openOwn(hop) : await openNamed(jars, name, hop);
    if (!jar) return next(hop);

    const headers = use.send
      ? withCookies(hop.headers, plugins.allowedCookies('send', jar.cookies, hop), joined)
      : hop.headers;
    const response = await next({ ...hop, headers, generation: jar.generation });
    if (!use.save || !response.headers.has('set-cookie')) return response;
    const valid = judgeAll(response.headers.all('set-cookie'), hop.url, jar.policy);
    const received = plugins.allowedCookies('save', valid, hop);
    // Before the response goes on, so that no fetch that starts after this one has ended can miss them.
    if (received.length > 0) await jar.save(received);
    return response;
  };
}

function openOwn({ call: { trail }, url }: Hop): OpenJar {
  return {
    cookies: ownCookiesFor(trail.cookies, url),
    policy: {},
    save: (received) => {
      trail.cookies = withReceived(trail.cookies, received, url);
    },
  };
}

async function openNamed(jars: JarStore, name: string, { call, url }: Hop): Promise<OpenJar | undefined> {
  // Only a first request makes the jar: a later hop must not bring back one that was deleted meanwhile.
  const create = call.hops === 0 && call.trail.redirects.length === 0;
  // A later hop must see what the earlier ones have stored.
  const lastUsed = name === call.record.jar ? call.jarAtStart : undefined;
  call.jarAtStart = undefined;
  const found = await jars.forUrl(name, url, { create, use: call.settings.cookies.send, lastUsed });
  if (!found) return undefined;
  return {
    cookies: found.cookies,
    policy: found.jar.policy,
    generation: found.jar.generation,
    save: (received) =>
      jars.writeReceived(name, url, received, (changes) => call.reporter.saveCookies(found.jar, changes)),
  };
}

/** A cookie that was set by hand outranks the jar's of the same name. */
function withCookies(headers: HeaderList, stored: Cookie[], joined: WeakMap<Cookie[], string>): HeaderList {
  const byHand = headers.all('cookie');
  if (byHand.length === 0) {
    if (stored.length === 0) return headers;
    const header = joined.get(stored) ?? stored.map(cookiePair).join('; ');
    joined.set(stored, header);
    return headers.with('Cookie', header);
  }
  const names = new Set(byHand.flatMap((header) => header.split(';')).map((pair) => pair.split('=', 1)[0]?.trim()));
  const kept = stored.filter(({ name }) => !names.has(toWire(name)));
  return headers.with('Cookie', byHand.concat(kept.map(cookiePair)).join('; '));
}

function judgeAll(headers: string[], url: URL, policy: JarPolicy): Cookie[] {
  return headers.slice(-LIMITS.responseCookies).flatMap((wire) => {
    const text = fromWire(wire);
    const verdict = judgeSetCookie(text, { url, policy, now: now() });
    if (!('cookie' in verdict)) return [];
    return toWire(text) === wire ? verdict.cookie : { ...verdict.cookie, latin1: true };
  });
}
