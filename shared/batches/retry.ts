import { InvalidInput } from '../base/errors.ts';
import { GIB, LIMITS } from '../base/limits.ts';
import { repetitionOf } from '../fetches/new-record.ts';
import type { OldRetries } from '../fetches/old-retries.ts';
import { retriedBy, type StoredFetch } from '../fetches/record.ts';
import type { FetchStore } from '../fetches/store.ts';
import { isIdempotent } from '../http/rules.ts';
import { servesOrigin } from '../managers/manager.ts';
import { listOfThings, readInSteps } from '../redis/paging.ts';
import type { Overlay } from '../requests/overlay.ts';
import type { Submission } from '../requests/submission.ts';
import type { Page, PageQuery } from '../schemas/query.ts';
import type { LeftOut } from '../schemas/repair.ts';

interface Terms {
  overlay: Overlay;
  unsafe: boolean;
  /** The caller has not said which servers are meant. */
  isOpenEnded?: boolean;
  most?: number;
}

export interface PreparedRetry {
  count: number;
  leftOut: LeftOut;
  submissions: AsyncIterable<Submission>;
}

/**
 * Chooses the oldest failures that may run again, and checks each before it yields any. It keeps only their ids, and
 * reads them again to yield them. `candidates` may come in any order.
 */
export async function prepareRetry(
  { fetches, oldRetries }: { fetches: FetchStore; oldRetries: OldRetries },
  candidates: AsyncIterable<StoredFetch>,
  terms: Terms,
): Promise<PreparedRetry> {
  const { overlay, unsafe, most = LIMITS.batchRequests } = terms;
  await oldRetries.markAll();
  const checkCredential = credentialGuard(terms);
  const leftOut = { skipped: 0, alreadyRetried: 0, remaining: 0 };
  const ids: string[] = [];
  const keepOldest = (): void => {
    leftOut.remaining += ids.sort().splice(most).length;
  };
  for await (const fetch of candidates) {
    const { record, request } = fetch;
    if (record.state !== 'failed') continue;
    if (retriedBy(record)) leftOut.alreadyRetried++;
    else if (!unsafe && !isSafeToRepeat(fetch)) leftOut.skipped++;
    else {
      await overlay.over(request, record.manager);
      await checkCredential(fetch);
      if (ids.push(record.id) === 2 * most) keepOldest();
    }
  }
  keepOldest();
  if (ids.length * overlay.bytes > LIMITS.batchInheritedBytes) {
    const limit = `${LIMITS.batchInheritedBytes / GIB} GiB`;
    throw InvalidInput.at('settings', `are stored with each request, which may come to ${limit} in all; retry fewer`);
  }
  return { count: ids.length, leftOut, submissions: repetitions(fetches, ids, overlay) };
}

/** Whether sending a failed fetch's request again, from its first hop, cannot make something happen twice. */
function isSafeToRepeat({ request, error, response }: StoredFetch): boolean {
  if (isIdempotent(request.method) || request.settings.retry?.unsafe || error?.requestSent === false) return true;
  const wasNotDone = error?.code === 'too_many_requests' || (error?.code === 'rejected_by_rule' && error.retryable);
  return wasNotDone && response?.redirects.length === 0;
}

/** Refuses a credential that would go to several origins, if any of them may not be meant. */
function credentialGuard({ overlay, isOpenEnded = false }: Terms): (fetch: StoredFetch) => Promise<void> {
  const { credential } = overlay;
  const origins = new Set<string>();
  let mayStray = isOpenEnded;
  return async ({ record, request }) => {
    if (!credential) return;
    const url = new URL(request.url);
    if (origins.size < 2) origins.add(`${url.protocol}//${url.host}`);
    mayStray ||= !servesOrigin(await overlay.managerOf(record.manager), url);
    if (!mayStray || origins.size < 2) return;
    const reason = `is a credential, and would go to both ${[...origins].join(' and ')}`;
    throw InvalidInput.at(`settings.${credential}`, `${reason}; retry by a filter that names the "host"`);
  };
}

async function* repetitions(fetches: FetchStore, ids: string[], overlay: Overlay): AsyncGenerator<Submission> {
  const someIds = async ({ cursor = '0', limit }: PageQuery): Promise<Page<string>> => {
    const end = Number(cursor) + limit;
    return { items: ids.slice(Number(cursor), end), nextCursor: end < ids.length ? String(end) : null };
  };
  const chosen = listOfThings(someIds, (id) => fetches.read(id));
  for await (const { items } of readInSteps(chosen, { limit: Number.POSITIVE_INFINITY })) {
    for (const { record, request } of items) yield repetitionOf(record, await overlay.over(request, record.manager));
  }
}
