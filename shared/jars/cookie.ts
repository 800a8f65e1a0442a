import { isIP } from 'node:net';
import { canonicalDomain, domainMatch, pathMatch } from 'tough-cookie';
import { toWire } from '../http/header-text.ts';
import { isLoopbackName } from '../http/host.ts';

export interface Cookie {
  name: string;
  value: string;
  /** Lower-case ASCII, without a leading dot. */
  domain: string;
  path: string;
  hostOnly: boolean;
  secure: boolean;
  httpOnly: boolean;
  sameSite: 'strict' | 'lax' | 'none' | null;
  /** Absolute, in epoch milliseconds; `null` for a session cookie. */
  expires: number | null;
  /** Its bytes were not UTF-8. Each character stands for one of them. */
  latin1?: boolean;
  /** A `Secure` cookie that came over plain HTTP from loopback, and so may be replaced over it. */
  fromPlainHttp?: boolean;
}

export type CookieKey = Pick<Cookie, 'name' | 'domain' | 'path' | 'hostOnly'>;

/** `www.example.com` as `com.example.www`, so that a domain and its subdomains sort together. */
export function reversedDomain(domain: string): string {
  return domain.split('.').reverse().join('.');
}

/** What makes two cookies the same one (RFC 6265bis, 5.7). `jars/lua/lib/cookies.lua` reads this form. */
export function cookieId({ domain, name, hostOnly, path }: CookieKey): string {
  return `${reversedDomain(domain)}\t${name}\t${hostOnly ? 'h' : 'd'}${path}`;
}

export function keyIn(id: string): Pick<CookieKey, 'name' | 'path'> {
  const [, name = '', rest = ''] = id.split('\t');
  return { name, path: rest.slice(1) };
}

export function cookieHost(url: URL): string {
  return canonicalDomain(url.hostname) ?? url.hostname;
}

/** The domains whose cookies a host may get: itself and its parents. */
export function domainsOf(host: string): string[] {
  if (isIP(host)) return [host];
  const labels = host.split('.');
  return labels.map((_, index) => labels.slice(index).join('.')).filter(Boolean);
}

/** How the ids of the cookies of a host and of its parent domains begin. */
export function prefixesOfHost(host: string): string[] {
  return domainsOf(host).map((domain) => `${reversedDomain(domain)}\t`);
}

/** The same for the domains of these cookies, and for their subdomains too. */
export function relatedPrefixes(cookies: Cookie[]): string[] {
  const domains = [...new Set(cookies.map(({ domain }) => domain))];
  return [...new Set(domains.flatMap((domain) => [`${reversedDomain(domain)}.`, ...prefixesOfHost(domain)]))];
}

export function isExpired(cookie: Cookie, now: number): boolean {
  return cookie.expires !== null && cookie.expires <= now;
}

/** Whether plain HTTP is barred from replacing or shadowing it. */
export function isGuarded(cookie: Cookie): boolean {
  return cookie.secure && !cookie.fromPlainHttp;
}

/** Whether a cookie would replace another, or be sent in its place (RFC 6265bis, 5.7 step 16). */
export function shadows(cookie: Cookie, other: Cookie): boolean {
  if (cookie.name !== other.name || !pathMatch(cookie.path, other.path)) return false;
  return Boolean(domainMatch(cookie.domain, other.domain, false) || domainMatch(other.domain, cookie.domain, false));
}

/** Browsers and curl trust loopback as they trust HTTPS. */
function isTrustworthy(url: URL): boolean {
  return url.protocol === 'https:' || isLoopbackName(url.hostname);
}

/** The cookies for a URL, longest path first. They must be given oldest first, which breaks ties. */
export function cookiesFor(url: URL, cookies: Cookie[], now: number): Cookie[] {
  const host = cookieHost(url);
  const trustworthy = isTrustworthy(url);
  return cookies
    .filter((cookie) => (cookie.hostOnly ? cookie.domain === host : domainMatch(host, cookie.domain, false)))
    .filter((cookie) => pathMatch(url.pathname, cookie.path) && (trustworthy || !cookie.secure))
    .filter((cookie) => !isExpired(cookie, now))
    .sort((a, b) => b.path.length - a.path.length);
}

/** The cookie as it stands in a `Cookie` header, in wire form. */
export function cookiePair({ name, value, latin1 }: Cookie): string {
  // Each part by itself, since testing a joined string would first copy it.
  const wire = latin1 ? String : toWire;
  return name === '' ? wire(value) : `${wire(name)}=${wire(value)}`;
}

/** Of the parts that can be long. */
export function cookieLength({ name, value, path }: Cookie): number {
  return name.length + value.length + path.length;
}
