import { LIMITS } from '../base/limits.ts';
import type { FetchFilter } from '../schemas/filter.ts';
import type { Cause, Failures } from '../schemas/repair.ts';
import { errorCodeOf, statusOf } from './filter.ts';
import { stepsOfFailures } from './matching.ts';
import type { FetchStore } from './store.ts';

/** Counts the failed fetches that match by their cause. It reads them as a list does, so the two always agree. */
export async function countCauses(fetches: FetchStore, filter: FetchFilter, signal: AbortSignal): Promise<Failures> {
  const causes = new Map<string, Cause>();
  let complete = true;
  for await (const { items, nextCursor } of stepsOfFailures(fetches, filter, LIMITS.countedFailures)) {
    for (const fetch of items) {
      const [host, code, status = null] = [fetch.record.host, errorCodeOf(fetch), statusOf(fetch)];
      if (!code) continue;
      const key = `${host} ${code} ${status}`;
      causes.set(key, { host, code, status, count: (causes.get(key)?.count ?? 0) + 1 });
    }
    complete = nextCursor === null;
    if (signal.aborted) break;
  }
  // The sort is stable, so among equals the latest comes first.
  const items = [...causes.values()].sort((a, b) => b.count - a.count).slice(0, LIMITS.pageSize);
  return { items, complete: complete && items.length === causes.size };
}
