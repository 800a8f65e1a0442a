import { LIMITS } from '../../shared/base/limits.ts';
import { membersOf } from '../../shared/batches/members.ts';
import { type PreparedRetry, prepareRetry } from '../../shared/batches/retry.ts';
import { countCauses } from '../../shared/fetches/causes.ts';
import { cancelMatching, failuresMatching } from '../../shared/fetches/matching.ts';
import { type Batch, retriedBatchSchema } from '../../shared/schemas/batch.ts';
import { type FetchFilter, fetchFilterShape } from '../../shared/schemas/filter.ts';
import { fields } from '../../shared/schemas/parse.ts';
import { waitQuery } from '../../shared/schemas/query.ts';
import {
  bulkCancelSchema,
  bulkRetrySchema,
  type CancelReport,
  cancelReportSchema,
  failuresSchema,
  type RetryReport,
  type RetrySummary,
  retryReportSchema,
  retryTermsSchema,
} from '../../shared/schemas/repair.ts';
import { answerWithBatch, createBatchOnce, existingBatch } from '../batch-calls.ts';
import type { ApiContext } from '../context.ts';
import { SUBMISSION_HEADERS } from '../idempotency.ts';
import { readJson } from '../input.ts';
import { type Retry, readRetry, retryOf } from '../retry-terms.ts';
import { type Route, route } from '../route.ts';

/** The routes that count, retry or cancel many fetches. */
export function repairRoutes(context: ApiContext): Route[] {
  const { fetches, batches } = context;

  function prepareMatching(filter: FetchFilter, retry: Retry): Promise<PreparedRetry> {
    const isOpenEnded = filter.host === undefined && filter.batch === undefined;
    return prepareRetry(context, failuresMatching(fetches, filter), { ...retry, isOpenEnded });
  }

  return [
    route({
      name: 'listFailures',
      method: 'get',
      path: '/v1/failures',
      summary: 'Count the failed fetches that match by host, error and status',
      query: fields(fetchFilterShape),
      answers: { 200: failuresSchema },
      handle: ({ query, response }) =>
        countCauses(fetches, query, context.waiters.signalFor(response, LIMITS.countingMs)),
    }),
    route({
      name: 'retryFetches',
      method: 'post',
      path: '/v1/fetches/retry',
      summary: 'Run the failed fetches that match a filter again as a new batch, but none that was retried before',
      query: waitQuery,
      accepts: bulkRetrySchema,
      headers: SUBMISSION_HEADERS,
      answers: { 200: retryReportSchema, 202: retryReportSchema },
      async handle(call): Promise<RetryReport> {
        const { filter, dryRun, ...terms } = await readJson(call.request, bulkRetrySchema);
        const retry = retryOf(context, terms);
        if (dryRun) {
          const { count, leftOut } = await prepareMatching(filter, retry);
          return { count, ...leftOut, batch: null };
        }
        const id = await createBatchOnce(context, call, [{ filter }, ...retry.content], async () => ({
          ...(await prepareMatching(filter, retry)),
          columns: filter.batch === undefined ? undefined : await batches.columnsOf(filter.batch),
        }));
        return { ...summaryOf(await answerWithBatch(context, call, id)), batch: id };
      },
    }),
    route({
      name: 'cancelFetches',
      method: 'post',
      path: '/v1/fetches/cancel',
      summary: 'Cancel the fetches that match a filter and have not ended',
      accepts: bulkCancelSchema,
      answers: { 200: cancelReportSchema },
      async handle({ request }): Promise<CancelReport> {
        const { filter, dryRun = false } = await readJson(request, bulkCancelSchema);
        // Requests that a crash has left staged are in no list.
        if (filter.batch) await batches.unstage(filter.batch);
        return { count: await cancelMatching(fetches, filter, dryRun) };
      },
    }),
    route({
      name: 'retryBatch',
      method: 'post',
      path: '/v1/batches/:id/retry',
      summary: "Run a batch's failures again as a new batch, but none that was retried before or may have taken effect",
      query: waitQuery,
      accepts: retryTermsSchema,
      isBodyOptional: true,
      headers: SUBMISSION_HEADERS,
      answers: { 200: retriedBatchSchema, 202: retriedBatchSchema },
      async handle(call) {
        const { id } = call;
        const retry = await readRetry(context, call.request);
        const made = await createBatchOnce(context, call, [id, ...retry.content], async () => {
          await existingBatch(context, id);
          const [webhook, columns] = await Promise.all([batches.webhookOf(id), batches.columnsOf(id)]);
          return { webhook, columns, retryOf: id, ...(await prepareRetry(context, membersOf(context, id), retry)) };
        });
        const batch = await answerWithBatch(context, call, made);
        const { skipped, alreadyRetried } = summaryOf(batch);
        return { ...batch, skipped, alreadyRetried };
      },
    }),
  ];
}

/** It is stored with the batch, so that a repeated key gets the same answer. The first release stored none. */
function summaryOf({ retrySummary, total }: Batch): RetrySummary {
  return { count: total, skipped: 0, alreadyRetried: 0, remaining: 0, ...retrySummary };
}
