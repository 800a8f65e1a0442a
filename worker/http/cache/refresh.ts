import type { CacheLookup } from '../../../shared/cache/store.ts';
import { BacklogFull } from '../../../shared/fetches/backlog.ts';
import { mergeSettings } from '../../../shared/requests/settings.ts';
import type { Submission } from '../../../shared/requests/submission.ts';
import type { Stores } from '../../../shared/stores.ts';
import type { Hop } from '../call.ts';
import { canStandAlone } from './partition.ts';

const REFRESH_TAG = 'cache-refresh';

/**
 * Sees to it that a stale entry is revalidated later, and returns whether it will be. That is a fetch of its own, so it
 * keeps to the host's limits and outlives this worker.
 */
export async function refreshLater(
  { cache, fetches }: Pick<Stores, 'cache' | 'fetches'>,
  hop: Hop,
  lookup: CacheLookup,
): Promise<boolean> {
  if (!canStandAlone(hop)) return false;
  if (!(await cache.claimRefresh(lookup))) return true;
  try {
    await fetches.submit(refreshOf(hop));
    return true;
  } catch (error) {
    if (error instanceof BacklogFull) return false;
    throw error;
  }
}

function refreshOf({ call: { request, record, trail } }: Hop): Submission {
  const settings = mergeSettings(request.settings, {
    // With this it cannot be answered by the stale entry itself.
    headers: { 'Cache-Control': 'max-age=0', 'If-None-Match': null, 'If-Modified-Since': null },
    redirect: { policy: 'manual' },
    retry: { attempts: 1 },
    // It must not take a place in the caller's order, or make pages.
    queue: null,
    paginate: null,
    rules: null,
    checksum: null,
    onChallenge: null,
    webhook: null,
  });
  const { proxyRules, credentials } = request;
  return {
    request: { url: trail.url, method: 'GET', settings, proxyRules, credentials },
    manager: record.manager,
    // Behind a backlog it would come too late to be of use.
    priority: 'high',
    tags: [REFRESH_TAG],
    trace: record.trace,
  };
}
