import type { Response } from 'express';
import type { Once } from '../../shared/fetches/idempotency.ts';
import { repetitionOf } from '../../shared/fetches/new-record.ts';
import type { StoredFetch } from '../../shared/fetches/record.ts';
import { FetchGone } from '../../shared/fetches/store.ts';
import { readPage } from '../../shared/redis/paging.ts';
import { FREE_FIELDS } from '../../shared/schemas/document-size.ts';
import { type Fetch, fetchSchema } from '../../shared/schemas/fetch.ts';
import { fetchFilterShape } from '../../shared/schemas/filter.ts';
import { fields } from '../../shared/schemas/parse.ts';
import { pageSchema, pageShape, waitQuery } from '../../shared/schemas/query.ts';
import { retryTermsSchema } from '../../shared/schemas/repair.ts';
import { requestSchema } from '../../shared/schemas/request.ts';
import { type ApiContext, findFetch, noSuchFetch } from '../context.ts';
import { idempotencyKey, markReplayed, SUBMISSION_HEADERS } from '../idempotency.ts';
import { withJson } from '../input.ts';
import { isStoreAway, Problem } from '../problems.ts';
import { readRetry } from '../retry-terms.ts';
import { type Route, type RouteInput, route } from '../route.ts';

const REQUEST = { schema: requestSchema, free: FREE_FIELDS };

type Call = RouteInput<{ wait: number }, unknown>;

export function fetchRoutes(context: ApiContext): Route[] {
  const { acceptor, fetches, views, events, waiters, idempotency, replication } = context;

  /** The fetch once it has ended or the time is up. Nothing if it was deleted meanwhile. */
  async function awaitEnd(fetch: StoredFetch, waitMs: number, response: Response): Promise<StoredFetch | undefined> {
    if (waitMs === 0 || fetch.record.endedAt) return fetch;
    for await (const _event of events.follow(fetch.record.id, waiters.signalFor(response, waitMs)));
    return fetches.read(fetch.record.id);
  }

  /** Submits, unless the request's Idempotency-Key has done so before. `content` is what the key must come with. */
  async function submitOnce(
    { request, response }: Call,
    content: unknown[],
    submit: (once?: Once) => Promise<StoredFetch | string>,
  ): Promise<StoredFetch> {
    const key = idempotencyKey(request);
    const once = key === undefined ? undefined : idempotency.of('fetch', key, ...content);
    await replication?.checkAhead();
    const made = (once && (await idempotency.find(once))) || (await submit(once));
    if (typeof made !== 'string') return made;
    markReplayed(response);
    const earlier = await fetches.read(made);
    if (earlier) return earlier;
    throw new Problem(
      410,
      'gone',
      `This Idempotency-Key made ${made}, which is no longer kept; nothing was sent again`,
    );
  }

  async function answer({ query, response }: Call, accepted: StoredFetch): Promise<Fetch> {
    await replication?.confirm({ id: accepted.record.id });
    // The request is accepted whatever happens now, and an error would make the caller send it again.
    const latest = await awaitEnd(accepted, query.wait, response).catch((error: unknown) => {
      if (!isStoreAway(error)) throw error;
    });
    const fetch = latest ?? accepted;
    response.status(query.wait > 0 && fetch.record.endedAt ? 200 : 202).location(`/v1/fetches/${fetch.record.id}`);
    return views.whole(fetch);
  }

  return [
    route({
      name: 'submitFetch',
      method: 'post',
      path: '/v1/fetches',
      summary: 'Submit a request',
      query: waitQuery,
      accepts: requestSchema,
      headers: SUBMISSION_HEADERS,
      answers: { 200: fetchSchema, 202: fetchSchema },
      async handle(call) {
        const accepted = await withJson(call.request, REQUEST, (body) =>
          submitOnce(call, [body], (once) =>
            acceptor.acceptInto(body, (submission) =>
              fetches.submit(Object.assign(submission, { trace: call.trace }), once),
            ),
          ),
        );
        return answer(call, accepted);
      },
    }),
    route({
      name: 'retryFetch',
      method: 'post',
      path: '/v1/fetches/:id/retry',
      summary: 'Run an ended fetch again, as a new fetch',
      query: waitQuery,
      accepts: retryTermsSchema,
      isBodyOptional: true,
      headers: SUBMISSION_HEADERS,
      answers: { 200: fetchSchema, 202: fetchSchema },
      async handle(call) {
        const { id } = call;
        const { overlay, content } = await readRetry(context, call.request);
        const accepted = await submitOnce(call, [id, ...content], async (once) => {
          const { record, request } = await findFetch(context, id);
          if (!record.endedAt) throw new Problem(409, 'not_ended', `The fetch is ${record.state}; cancel it first`);
          const repetition = repetitionOf(record, await overlay.over(request, record.manager));
          return fetches.submit({ ...repetition, trace: call.trace }, once).catch((error: unknown) => {
            throw error instanceof FetchGone ? noSuchFetch(id) : error;
          });
        });
        return answer(call, accepted);
      },
    }),
    route({
      name: 'listFetches',
      method: 'get',
      path: '/v1/fetches',
      summary: 'List fetches, newest first',
      query: fields({ ...fetchFilterShape, ...pageShape }),
      answers: { 200: pageSchema(fetchSchema) },
      handle: ({ query: { cursor, limit, ...filter } }) =>
        readPage(
          (step) => fetches.list(filter, step),
          { cursor, limit },
          (fetch) => views.shared(fetch),
        ),
    }),
    route({
      name: 'getFetch',
      method: 'get',
      path: '/v1/fetches/:id',
      summary: 'Read a fetch, or wait for its end',
      query: waitQuery,
      answers: { 200: fetchSchema },
      async handle({ id, query, response }) {
        const fetch = await awaitEnd(await findFetch(context, id), query.wait, response);
        if (!fetch) throw noSuchFetch(id);
        return views.whole(fetch);
      },
    }),
    route({
      name: 'cancelFetch',
      method: 'post',
      path: '/v1/fetches/:id/cancel',
      summary: 'Cancel a fetch; one that has ended stays as it is',
      answers: { 200: fetchSchema },
      async handle({ id }) {
        await fetches.cancel(id);
        return views.whole(await findFetch(context, id));
      },
    }),
    route({
      name: 'deleteFetch',
      method: 'delete',
      path: '/v1/fetches/:id',
      summary: 'Cancel a fetch if need be, and free its record and body',
      answers: { 204: {} },
      async handle({ id }) {
        if (!(await fetches.delete(id))) throw noSuchFetch(id);
      },
    }),
  ];
}
