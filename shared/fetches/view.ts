import { buffer } from 'node:stream/consumers';
import { LIMITS } from '../base/limits.ts';
import { isoTime, isoTimeOrNull } from '../base/time.ts';
import { type BlobStore, unlessMissing } from '../bodies/blobs.ts';
import { inlineBody } from '../http/inline-body.ts';
import type { Fetch, FetchResponse } from '../schemas/fetch.ts';
import { type ResponseHead, withoutCookies } from './head.ts';
import { retriedBy, type StoredFetch } from './record.ts';
import { timingsView } from './timings.ts';

/** Renders stored fetches for the API and for webhooks. */
export class FetchViews {
  constructor(private readonly blobs: BlobStore) {}

  /** The fetch as lists and webhooks show it: without `set-cookie`. */
  async shared(fetch: StoredFetch): Promise<Fetch> {
    const view = await this.whole(fetch);
    return view.response ? { ...view, response: withoutCookies(view.response) } : view;
  }

  async whole(fetch: StoredFetch): Promise<Fetch> {
    const { record, request, response, error } = fetch;
    const attempts = [...(record.attempts ?? [])];
    if (record.attempt) attempts.push({ ...record.attempt, durationMs: null });
    return {
      id: record.id,
      state: record.state,
      manager: record.manager,
      request: { method: request.method, url: request.url },
      priority: record.priority,
      tags: record.tags ?? [],
      metadata: request.metadata ?? null,
      batch: record.batch ?? null,
      batchIndex: record.index ?? null,
      schedule: record.schedule ?? null,
      retryOf: record.retryOf ?? null,
      retriedBy: retriedBy(record) ?? null,
      queue: record.queue ?? null,
      page: record.page?.number ?? (request.settings.paginate ? 1 : null),
      nextPage: record.nextPage ?? null,
      paginationStopped: record.paginationStopped ?? null,
      response: response && record.endedAt ? await this.#response(fetch, response) : null,
      error: (record.endedAt && error) || null,
      challenge: (record.state === 'waiting' && error) || null,
      attempts: attempts.map(({ startedAt, durationMs, status, error, resumedFrom, queuedMs, wire }) => ({
        startedAt: isoTime(startedAt),
        durationMs,
        status,
        error,
        resumedFrom,
        ...timingsView({ queuedMs, wire }),
      })),
      attemptCount: attempts.length + (record.unlisted ?? 0),
      createdAt: isoTime(record.createdAt),
      runAt: record.state === 'scheduled' ? isoTimeOrNull(record.dueAt) : null,
      endedAt: isoTimeOrNull(record.endedAt),
    };
  }

  async #response({ record, body }: StoredFetch, { coding, wire: _, ...head }: ResponseHead): Promise<FetchResponse> {
    const size = record.received ?? 0;
    const isSmallBlob = record.blob !== undefined && size <= LIMITS.inlineBytes;
    const bytes = isSmallBlob ? await buffer(this.blobs.read(record.blob ?? '', 0, size)).catch(unlessMissing) : body;
    const contentType = coding ? 'application/octet-stream' : head.headers['content-type']?.toString();
    return { ...head, size, ...(bytes && inlineBody(bytes, contentType)), bodyUrl: `/v1/fetches/${record.id}/body` };
  }
}
