import { randomUUID } from 'node:crypto';
import { now } from '../../../shared/base/clock.ts';
import type { CachedHead, CacheLookup } from '../../../shared/cache/store.ts';
import type { Stores } from '../../../shared/stores.ts';
import type { Hop, HopResponse } from '../call.ts';
import { derivedBody } from '../derived-body.ts';
import { resolveLocation } from '../redirect.ts';
import { hasDirective } from './directives.ts';
import { Judged, storedHeaders, variedBy } from './policy.ts';
import { recording } from './recording.ts';

// What a response from the network does to the cache.

type CacheTools = Pick<Stores, 'cache' | 'uploads'>;

const SAFE_METHODS = new Set(['GET', 'HEAD', 'OPTIONS', 'TRACE']);

export async function storing(
  { cache, uploads }: CacheTools,
  { hop, lookup }: { hop: Hop; lookup: CacheLookup },
  response: HopResponse,
): Promise<HopResponse> {
  const { status, httpVersion, headers } = response;
  const varied = variedBy(headers, hop.headers);
  const head: CachedHead = {
    version: randomUUID(),
    status,
    httpVersion,
    headers: [...storedHeaders(headers).entries],
    varied: varied ?? {},
    size: 0,
    receivedAt: now(),
  };
  // Without framing, a cut shows only to the decoder, which is above us.
  const isFramed = httpVersion === '2' || headers.has('content-length') || headers.has('transfer-encoding');
  // The page may yet have to stand in for the server.
  const wouldHidePage = status >= 500 && lookup.found !== undefined && lookup.found.head.status < 400;
  const isStorable =
    varied &&
    !wouldHidePage &&
    !hasDirective(hop.headers, 'no-store') &&
    (isFramed || !headers.has('content-encoding')) &&
    !(Number(headers.get('content-length')) > lookup.maxBytes) &&
    new Judged(head, head.receivedAt).isStorable();
  // A challenge or a failure says nothing about the page, but any other answer supersedes the stored one.
  if (lookup.found && status !== 304 && (status < 400 || isStorable)) await cache.remove(lookup);
  if (!isStorable) return response;
  const save = (body: Buffer | string, size: number): Promise<void> => cache.write(lookup, { ...head, size }, body);
  const recorder = { uploads: uploads.withPatience({ signal: hop.aborter.signal }), maxBytes: lookup.maxBytes, save };
  return {
    ...response,
    body: derivedBody(response.body, recording(response.body, recorder)),
  };
}

/** RFC 9111, 4.4. It holds whatever the request's own mode, since other fetches of the manager may use the cache. */
export async function invalidating(
  { cache }: CacheTools,
  { call, url, method }: Hop,
  response: HopResponse,
): Promise<HopResponse> {
  if (SAFE_METHODS.has(method) || response.status >= 400) return response;
  const named = ['location', 'content-location']
    .flatMap((name) => response.headers.all(name))
    .flatMap((reference) => resolveLocation(reference, url) ?? [])
    .filter((other) => other.origin === url.origin);
  await Promise.all([url, ...named.slice(0, 2)].map((each) => cache.invalidate(call.record.manager, each)));
  return response;
}
