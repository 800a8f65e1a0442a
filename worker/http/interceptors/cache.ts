import { now } from '../../../shared/base/clock.ts';
import type { CachedResponse, CacheLookup } from '../../../shared/cache/store.ts';
import type { Stores } from '../../../shared/stores.ts';
import { callerHolds, isConditional, REVALIDATING } from '../cache/conditions.ts';
import { partitionOf } from '../cache/partition.ts';
import { Judged } from '../cache/policy.ts';
import { refreshLater } from '../cache/refresh.ts';
import { replay } from '../cache/replay.ts';
import { invalidating, storing } from '../cache/storing.ts';
import type { Hop, HopResponse, Interceptor, Next } from '../call.ts';
import { discard } from '../discard.ts';
import { FetchError } from '../errors.ts';
import { statusError } from '../status.ts';

type CacheTools = Pick<Stores, 'cache' | 'uploads' | 'fetches'>;
type Stored = CachedResponse & { judged: Judged };

/** The manager's private cache. It holds whole answers to GET. */
export function cache(tools: CacheTools): Interceptor {
  return (hop, next) =>
    hop.call.hasCache || hop.call.settings.cache !== 'off' ? throughCache(tools, hop, next) : next(hop);
}

async function throughCache(tools: CacheTools, hop: Hop, next: Next): Promise<HopResponse> {
  const { call, headers } = hop;
  const mode = call.settings.cache;
  const usable = mode !== 'off' && hop.method === 'GET' && !hop.body && !headers.entries.some(isForTheServer);
  if (!usable && mode === 'only') throw cacheMiss();
  if (!usable) return invalidating(tools, hop, await next(hop));

  const lookup = await tools.cache.lookUp(call.record.manager, hop.url, partitionOf(hop));
  const stored = storedFor(hop, lookup);
  if (stored?.judged.satisfies(headers, { staleWillDo: mode !== 'prefer-network' })) {
    const cannotTell = isConditional(headers) && callerHolds(headers, stored.judged.headers, now()) === undefined;
    return cannotTell && mode !== 'only' ? next(hop) : replay(hop, stored);
  }
  if (mode === 'only') throw cacheMiss();
  if (!stored) return storing(tools, { hop, lookup }, await next(hop));
  if (stored.judged.servesWhileRevalidating(headers) && (call.offline || (await refreshLater(tools, hop, lookup))))
    return replay(hop, stored);
  return revalidate(tools, { hop, lookup, stored }, next);
}

function isForTheServer([name]: readonly [string, string]): boolean {
  return /^(range|if-.+)$/i.test(name) && !REVALIDATING.test(name);
}

function cacheMiss(): FetchError {
  return new FetchError('cache_miss', 'The cache holds no usable response, and cache is "only"');
}

function storedFor({ call, headers }: Hop, { found }: CacheLookup): Stored | undefined {
  const mode = call.settings.cache;
  if (!found || mode === 'reload') return undefined;
  // A retry is there to ask the server again.
  if ((found.head.status >= 400 || call.settings.rules) && call.record.failures && mode !== 'only') return undefined;
  const judged = new Judged(found.head, now());
  return judged.isStorable() && judged.matches(headers) ? { ...found, judged } : undefined;
}

async function revalidate(
  tools: CacheTools,
  { hop, lookup, stored }: { hop: Hop; lookup: CacheLookup; stored: Stored },
  next: Next,
): Promise<HopResponse> {
  const { judged } = stored;
  // Judged anew, since a failure can take long.
  const mayStandIn = (): boolean => !hop.aborter.aborted && new Judged(stored.head, now()).servesOnError(hop.headers);
  const hasOwnConditions = isConditional(hop.headers);
  let response: HopResponse;
  try {
    response = await next(hasOwnConditions ? hop : { ...hop, headers: judged.conditional(hop.headers) });
  } catch (error) {
    if (error instanceof FetchError && error.retryable && mayStandIn()) return replay(hop, stored);
    throw error;
  }

  if (isOutage(hop, response) && mayStandIn()) {
    await discard(response.body);
    return replay(hop, stored, response);
  }
  // A 304 to the caller's own conditions is about the caller's copy, which may be another.
  const confirms = response.status === 304 && (!hasOwnConditions || judged.isNamedBy(response.headers));
  if (!confirms) return storing(tools, { hop, lookup }, response);
  const head = judged.renewedBy(response.headers, now());
  await (new Judged(head, now()).isStorable() ? tools.cache.renew(lookup, head) : tools.cache.remove(lookup));
  if (hasOwnConditions) return response;
  await discard(response.body);
  return replay(hop, { ...stored, head }, response);
}

function isOutage({ call }: Hop, { status }: HopResponse): boolean {
  return status >= 500 && statusError(status).retryable && !call.settings.acceptStatus.includes(status);
}
