import { now } from '../../shared/base/clock.ts';
import { KIB } from '../../shared/base/limits.ts';
import {
  type Cookie,
  cookieId,
  cookieLength,
  cookiesFor,
  isExpired,
  isGuarded,
  shadows,
} from '../../shared/jars/cookie.ts';

// The cookies of a fetch that has no jar. They travel in its checkpoint, oldest first.

const MOST_COOKIES = 300;
/** Of their names, values and paths. Each hop stores them all. */
const MOST_LENGTH = 512 * KIB;

export function ownCookiesFor(cookies: Cookie[], url: URL): Cookie[] {
  return cookies.length > 0 ? cookiesFor(url, cookies, now()) : cookies;
}

export function withReceived(cookies: Cookie[], received: Cookie[], url: URL): Cookie[] {
  const guarded = url.protocol === 'https:' ? [] : cookies.filter(isGuarded);
  const byId = new Map(cookies.map((cookie) => [cookieId(cookie), cookie]));
  for (const cookie of received) {
    if (!guarded.some((secure) => shadows(cookie, secure))) byId.set(cookieId(cookie), cookie);
  }
  return newestThatFit([...byId.values()].filter((cookie) => !isExpired(cookie, now())));
}

function newestThatFit(cookies: Cookie[]): Cookie[] {
  let room = MOST_LENGTH;
  const lastLeftOut = cookies.findLastIndex((cookie) => {
    room -= cookieLength(cookie);
    return room < 0;
  });
  return cookies.slice(lastLeftOut + 1).slice(-MOST_COOKIES);
}
