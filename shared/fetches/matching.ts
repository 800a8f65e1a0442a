import { readInSteps } from '../redis/paging.ts';
import type { FetchFilter } from '../schemas/filter.ts';
import type { Page } from '../schemas/query.ts';
import type { StoredFetch } from './record.ts';
import type { FetchStore } from './store.ts';

/** Up to `limit` of the fetches that match, newest first, a few at a time. */
function stepsOf(
  fetches: FetchStore,
  filter: FetchFilter,
  limit = Number.POSITIVE_INFINITY,
): AsyncGenerator<Page<StoredFetch>> {
  return readInSteps((step) => fetches.list(filter, step), { limit });
}

/** Likewise, of those that have failed. */
export async function* stepsOfFailures(
  fetches: FetchStore,
  filter: FetchFilter,
  limit?: number,
): AsyncGenerator<Page<StoredFetch>> {
  if ((filter.state ?? 'failed') === 'failed') yield* stepsOf(fetches, { ...filter, state: 'failed' }, limit);
}

export async function* failuresMatching(fetches: FetchStore, filter: FetchFilter): AsyncGenerator<StoredFetch> {
  for await (const { items } of stepsOfFailures(fetches, filter)) yield* items;
}

/** Returns how many. It goes newest first, so that no canceled fetch makes way for one that is to be canceled. */
export async function cancelMatching(fetches: FetchStore, filter: FetchFilter, dryRun: boolean): Promise<number> {
  let count = 0;
  for await (const { items } of stepsOf(fetches, { ...filter, ended: false })) {
    const ids = items.map(({ record }) => record.id);
    count += dryRun ? ids.length : await fetches.cancelUnended(ids, filter.state);
  }
  return count;
}
