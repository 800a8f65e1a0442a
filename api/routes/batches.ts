import { z } from 'zod';
import { InvalidInput } from '../../shared/base/errors.ts';
import { checkJsonBounds } from '../../shared/base/json-bounds.ts';
import { prepareBatch } from '../../shared/batches/intake.ts';
import { readAnyBatch } from '../../shared/batches/read.ts';
import { batchDocumentSchema, batchSchema } from '../../shared/schemas/batch.ts';
import { fields } from '../../shared/schemas/parse.ts';
import { pageSchema, pageShape, waitQuery, waitSchema } from '../../shared/schemas/query.ts';
import { patternTextSchema } from '../../shared/schemas/values.ts';
import { answerWithBatch, awaitBatch, createBatchOnce, existingBatch } from '../batch-calls.ts';
import type { ApiContext } from '../context.ts';
import { SUBMISSION_HEADERS } from '../idempotency.ts';
import { withBytes } from '../input.ts';
import { type Route, route } from '../route.ts';
import { batchResultsRoute } from './batch-results.ts';

/** Only a JSON document has room for `defaults` and `webhook`, so they may stand in the query. */
const submitQuery = fields({
  wait: waitSchema,
  defaults: z.string().optional().describe('The settings of all requests as JSON, such as `{"manager": "shop"}`.'),
  webhook: z.string().optional().describe('A URL, or JSON.'),
  urlColumn: patternTextSchema
    .optional()
    .describe("A table's column of URLs, by its name or its number from 1. Default: `url`, or the only one with URLs."),
});

const TABLE = z.string().describe('A request for each row. The columns beside the URL become its `metadata`.');

export function batchRoutes(context: ApiContext): Route[] {
  const { batches, acceptor } = context;

  return [
    route({
      name: 'submitBatch',
      method: 'post',
      path: '/v1/batches',
      summary: 'Submit many requests: as JSON, JSON Lines, a list of URLs, a table or a sitemap',
      query: submitQuery,
      headers: {
        ...SUBMISSION_HEADERS,
        'Fetchyard-Defaults': 'Like `defaults`, and kept out of access logs.',
        'Fetchyard-Webhook': 'Like `webhook`.',
      },
      accepts: {
        'application/json': batchDocumentSchema,
        'application/x-ndjson': z.string(),
        'text/plain': z.string(),
        'text/csv': TABLE,
        'text/tab-separated-values': TABLE,
        'application/xml': z.string().describe('A sitemap. A sitemap index is refused.'),
        'application/gzip': z.string().meta({ format: 'binary', description: 'Any of the others, as a gzip file.' }),
      },
      answers: { 200: batchSchema, 202: batchSchema },
      async handle(call) {
        const { request, query } = call;
        const id = await withBytes(request, 'batch', (bytes) => {
          const beside = {
            defaults: jsonParameter('defaults', query.defaults ?? request.get('fetchyard-defaults')),
            webhook: jsonParameter('webhook', query.webhook ?? request.get('fetchyard-webhook')),
          };
          const { urlColumn } = query;
          return createBatchOnce(context, call, [bytes, { ...beside, urlColumn }], async () =>
            prepareBatch(acceptor, await readAnyBatch(bytes, { type: request.get('content-type'), urlColumn }), beside),
          );
        });
        return answerWithBatch(context, call, id);
      },
    }),
    route({
      name: 'listBatches',
      method: 'get',
      path: '/v1/batches',
      summary: 'List batches, newest first',
      query: fields(pageShape),
      answers: { 200: pageSchema(batchSchema) },
      handle: ({ query }) => batches.list(query),
    }),
    route({
      name: 'getBatch',
      method: 'get',
      path: '/v1/batches/:id',
      summary: "Read a batch's counts, or wait for its end",
      query: waitQuery,
      answers: { 200: batchSchema },
      handle: async ({ id, query, response }) =>
        awaitBatch(context, await existingBatch(context, id), query.wait, response),
    }),
    batchResultsRoute(context),
    route({
      name: 'cancelBatch',
      method: 'post',
      path: '/v1/batches/:id/cancel',
      summary: 'Cancel the fetches of a batch that have not ended',
      answers: { 200: batchSchema },
      async handle({ id }) {
        await batches.cancel(id);
        return existingBatch(context, id);
      },
    }),
  ];
}

function jsonParameter(name: string, text: string | undefined): unknown {
  if (!text?.trimStart().startsWith('{')) return text;
  try {
    checkJsonBounds(text);
    return JSON.parse(text);
  } catch (error) {
    throw error instanceof InvalidInput ? error.under(name) : InvalidInput.at(name, 'is not valid JSON');
  }
}
