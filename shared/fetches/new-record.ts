import { newId } from '../base/ids.ts';
import { LIMITS } from '../base/limits.ts';
import { subscriptionOf } from '../deliveries/subscription.ts';
import { hostOf, NO_HOST } from '../http/host.ts';
import { isIdempotent } from '../http/rules.ts';
import type { AcceptedRequest, Submission } from '../requests/submission.ts';
import type { FetchRecord, NewRecord } from './record.ts';

export function newRecord(submission: Submission): NewRecord {
  const { request, manager, priority, tags, delayMs, runAt, retryOf, place, page, trace } = submission;
  const uploads = uploadsOf(request);
  const { retentionMs } = request.settings;
  return {
    id: newId('f'),
    manager,
    priority,
    tags: tags.length > 0 ? tags : undefined,
    host: hostOf(new URL(request.url)),
    gate: request.settings.cache === 'only' && /^https?:/.test(request.url) ? NO_HOST : undefined,
    unsafe: isIdempotent(request.method) || request.settings.retry?.unsafe ? undefined : true,
    uploads: uploads.length > 0 ? uploads : undefined,
    webhook: subscriptionOf(request.settings.webhook),
    queue: request.settings.queue ?? undefined,
    jar: request.settings.jar ?? undefined,
    retentionMs: retentionMs == null ? undefined : Math.max(retentionMs, LIMITS.leastRetentionMs),
    place,
    page,
    retryOf,
    trace,
    delayMs,
    runAt,
  };
}

function uploadsOf({ body }: AcceptedRequest): string[] {
  return body?.segments.flatMap((segment) => ('upload' in segment ? segment.upload : [])) ?? [];
}

/** The retry of a fetch, to run now. `request` is that fetch's, with any changes to its settings. */
export function repetitionOf(record: FetchRecord, request: AcceptedRequest): Submission {
  const { id, manager, priority, tags = [], queue, place } = record;
  return {
    request,
    manager,
    priority,
    tags,
    retryOf: id,
    // It would jump the line of another queue.
    place: request.settings.queue === queue ? place : undefined,
    page: request.settings.paginate ? pageOf(record) : undefined,
  };
}

/** Which page of which listing a fetch with `paginate` is. */
export function pageOf({ id, page }: FetchRecord): { first: string; number: number } {
  return { first: page?.first ?? id, number: page?.number ?? 1 };
}
