import { domainMatch, pathMatch } from 'tough-cookie';
import { type Cookie, cookieId, cookiesFor, isExpired, isGuarded } from '../../shared/jars/cookie.ts';

// The cookies of a fetch that has no jar. They travel in its checkpoint, oldest first.

const MOST_COOKIES = 300;

export function ownCookiesFor(cookies: Cookie[], url: URL): Cookie[] {
  return cookies.length > 0 ? cookiesFor(url, cookies, Date.now()) : cookies;
}

export function withReceived(cookies: Cookie[], received: Cookie[], url: URL): Cookie[] {
  const guarded = url.protocol === 'https:' ? [] : cookies.filter(isGuarded);
  const byId = new Map(cookies.map((cookie) => [cookieId(cookie), cookie]));
  for (const cookie of received) {
    if (!guarded.some((secure) => shadows(cookie, secure))) byId.set(cookieId(cookie), cookie);
  }
  const now = Date.now();
  return [...byId.values()].filter((cookie) => !isExpired(cookie, now)).slice(-MOST_COOKIES);
}

/** RFC 6265bis, 5.7 step 16. `jars/lua/write.lua` applies the same rule to named jars. */
function shadows(cookie: Cookie, other: Cookie): boolean {
  const related = domainMatch(cookie.domain, other.domain, false) || domainMatch(other.domain, cookie.domain, false);
  return cookie.name === other.name && related === true && pathMatch(cookie.path, other.path);
}
