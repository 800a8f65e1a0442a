import type { StoredFetch } from '../../shared/fetches/record.ts';
import { asReceived } from '../../shared/http/wire-facts.ts';
import { waitQuery } from '../../shared/schemas/query.ts';
import { type RawResponse, rawResultSchema } from '../../shared/schemas/raw-response.ts';
import type { ApiContext } from '../context.ts';
import { type Route, route } from '../route.ts';
import { etagOf, isStreaming } from '../send-body.ts';
import { watchFetch } from '../watch.ts';

export function responseRoutes(context: ApiContext): Route[] {
  return [
    route({
      name: 'getResponse',
      method: 'get',
      path: '/v1/fetches/:id/response',
      summary: 'Read a response as it was received, once the fetch has ended or its stream has begun',
      query: waitQuery,
      answers: { 200: rawResultSchema },
      async handle({ id, query, response }) {
        const fetch = await watchFetch(context, id, context.waiters.signalFor(response, query.wait), isStreaming);
        return { response: rawResponseOf(fetch), error: (fetch.record.endedAt && fetch.error) || null };
      },
    }),
  ];
}

function rawResponseOf(fetch: StoredFetch): RawResponse | null {
  const { record, response: head, body } = fetch;
  const streaming = isStreaming(fetch);
  if (!head || !(record.endedAt || streaming)) return null;
  return {
    status: head.status,
    ...asReceived(head),
    url: head.url,
    redirected: head.redirects.length > 0,
    streaming,
    etag: etagOf(fetch),
    base64: body?.toString('base64'),
  };
}
