import { isIP } from 'node:net';
import { LIMITS, SECOND_MS } from '../../../shared/base/limits.ts';
import { bareHostname } from '../../../shared/http/host.ts';
import { parseUrl } from '../../../shared/http/written-url.ts';
import type { HstsPolicy, HstsStore } from '../../../shared/managers/hsts.ts';
import type { Hop, HopResponse, Interceptor, Next } from '../call.ts';

/** Upgrades requests to hosts that asked for HTTPS only, and notes the hosts that ask (RFC 6797). */
export function hsts(store: HstsStore): Interceptor {
  return (hop, next) => {
    const mayApply = hop.call.hasHsts || hop.url.protocol === 'https:';
    return mayApply && !isIP(bareHostname(hop.url)) ? withHsts(store, hop, next) : next(hop);
  };
}

async function withHsts(store: HstsStore, given: Hop, next: Next): Promise<HopResponse> {
  const { call } = given;
  const hostname = given.url.hostname.replace(/\.$/, '');
  const upgrades =
    given.url.protocol === 'http:' && call.hasHsts && (await store.covers(call.record.manager, hostname));
  const hop = upgrades ? upgraded(given) : given;

  const response = await next(hop);
  const [header] = response.headers.all('strict-transport-security');
  const policy = header && hop.url.protocol === 'https:' && !response.fromCache && parseHsts(header);
  if (policy) {
    await store.learn(call.record.manager, hostname, policy);
    call.hasHsts = true;
  }
  return response;
}

function upgraded(hop: Hop): Hop {
  const url = parseUrl(hop.url.href);
  url.protocol = 'https:';
  const { trail } = hop.call;
  if (trail.home === hop.url.origin) trail.home = url.origin;
  trail.url = url.href;
  return { ...hop, url };
}

/** A header without a valid `max-age`, or with a directive twice, is ignored whole (RFC 6797, 6.1). */
function parseHsts(header: string): HstsPolicy | undefined {
  const directives = new Map<string, string>();
  for (const directive of header.split(';')) {
    const [name = '', value = ''] = directive.split('=').map((part) => part.trim().toLowerCase());
    if (name && directives.has(name)) return undefined;
    directives.set(name, value.replace(/^"(.*)"$/, '$1'));
  }
  const seconds = directives.get('max-age') ?? '';
  if (!/^\d+$/.test(seconds)) return undefined;
  const maxAgeMs = Math.min(Number(seconds) * SECOND_MS, LIMITS.delayMs);
  return { maxAgeMs, includeSubdomains: directives.has('includesubdomains') };
}
