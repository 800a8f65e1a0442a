import { gunzipSync, gzipSync } from 'node:zlib';
import { DAY_MS, HOUR_MS, LIMITS, MINUTE_MS, SECOND_MS } from '../../../shared/base/limits.ts';
import { mergeSettings } from '../../../shared/requests/settings.ts';
import type { AcceptedRequest } from '../../../shared/requests/submission.ts';
import type { Stores } from '../../../shared/stores.ts';
import { EarlyOutcome, type Hop, type Interceptor, type Next } from '../call.ts';
import { FetchError } from '../errors.ts';
import { readAnswer } from '../renewals/answer.ts';

/** As it is stored. A file that is missing is an empty one. */
export interface RobotsFile {
  /** In base64. */
  gzipped: string;
}

/** RFC 9309, 2.4, allows a day. */
const KEPT_MS = DAY_MS;
const KEPT_WHILE_TIGHT_MS = 10 * MINUTE_MS;
/** RFC 9309, 2.3.1.2, asks for at least five. */
const MOST_REDIRECTS = 10;
/** A whole crawl depends on the file, so it is tried more often than a page is by default. */
const FEWEST_ATTEMPTS = 5;

/** A character a byte. */
export function textOf({ gzipped }: RobotsFile): string {
  return gunzipSync(Buffer.from(gzipped, 'base64')).toString('latin1');
}

/** The part of a hop's settings that decides which server it reaches, or whether it does. */
export function wayOf({
  call: { settings, request, trail },
  url,
  headers,
}: Hop): Omit<AcceptedRequest, 'url' | 'method'> {
  const { proxy, tls, localAddress, timeout, httpVersion } = settings;
  const host = headers.get('host');
  const credentials = request.credentials?.filter((each) => each.proxy);
  return {
    settings: {
      proxy,
      // A client certificate is for the request's own origin.
      tls: url.origin === trail.home ? tls : tls && { ...tls, cert: undefined, key: undefined, passphrase: undefined },
      localAddress,
      timeout,
      httpVersion,
      headers: host === undefined ? undefined : { Host: host },
    },
    proxyRules: request.proxyRules,
    credentials: credentials?.length ? credentials : undefined,
  };
}

/** It has no cookies or credentials of the hop's, since every fetch that goes the same way shares the file. */
export function robotsRequest(hop: Hop): AcceptedRequest {
  const { retry, headers } = hop.call.settings;
  const way = wayOf(hop);
  const settings = mergeSettings(way.settings, {
    headers: Object.fromEntries(Object.entries(headers).filter(([name]) => /^user-agent$/i.test(name))),
    // Other callers' fetches may come to wait for it too, so its patience has bounds.
    retry: {
      attempts: Math.max(retry.attempts, FEWEST_ATTEMPTS),
      forMs: retry.forMs && Math.min(retry.forMs, HOUR_MS),
      backoffMs: retry.backoffMs,
      maxBackoffMs: Math.min(retry.maxBackoffMs, 30 * SECOND_MS),
    },
    redirect: { policy: 'always', max: MOST_REDIRECTS },
  });
  return { ...way, url: `${hop.url.origin}/robots.txt`, method: 'GET', settings };
}

/** Runs the fetch that gets an origin's robots file. */
export function getRobotsFile({ renewals }: Pick<Stores, 'renewals'>): Interceptor {
  return async (hop, next) => {
    const { record, tight } = hop.call;
    const value: RobotsFile = { gzipped: gzipSync(await download(hop, next)).toString('base64') };
    const lifetimeMs = tight ? KEPT_WHILE_TIGHT_MS : KEPT_MS;
    await renewals.store(record.renews ?? '', { replaces: record.replaces ?? 0, value, lifetimeMs });
    throw new EarlyOutcome({ outcome: 'ended' });
  };
}

/** By RFC 9309, 2.3.1: a file that is unavailable allows everything, and one that is unreachable nothing. */
async function download(hop: Hop, next: Next): Promise<Buffer> {
  const response = await next(hop).catch((error: unknown) => {
    const leadsNowhere =
      error instanceof FetchError && ['too_many_redirects', 'insecure_redirect'].includes(error.code);
    if (!leadsNowhere) throw error;
  });
  if (!response) return Buffer.alloc(0);
  const { status, bytes, isWhole, error, mayPass } = await readAnswer(hop.call, response, LIMITS.robotsBytes);
  // A proxy's refusal says nothing about the site.
  if (error && (mayPass || status === 407)) throw new FetchError(error.code, error.message, { retryable: mayPass });
  if (status >= 300) return Buffer.alloc(0);
  // Half of a line would be another rule.
  return isWhole ? bytes : bytes.subarray(0, Math.max(bytes.lastIndexOf('\n'), bytes.lastIndexOf('\r'), 0));
}
