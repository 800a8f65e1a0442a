import type { Logger } from 'pino';
import { now } from '../../shared/base/clock.ts';
import { messageOf } from '../../shared/base/errors.ts';
import { LIMITS, MIB } from '../../shared/base/limits.ts';
import type { Vault } from '../../shared/base/vault.ts';
import { type BlobStore, StorageError } from '../../shared/bodies/blobs.ts';
import type { UploadStore } from '../../shared/bodies/uploads.ts';
import { type ResponseHead, setAside } from '../../shared/fetches/head.ts';
import type { Failure, Outcome, Received } from '../../shared/fetches/outcome.ts';
import type { StreamTails } from '../../shared/fetches/streams.ts';
import { wireFactsOf } from '../../shared/http/wire-facts.ts';
import type { Aborter } from '../aborter.ts';
import {
  Abandoned,
  type Call,
  EarlyOutcome,
  type HopResponse,
  Interrupted,
  type Next,
  type Trail,
} from '../http/call.ts';
import { Challenge } from '../http/challenge.ts';
import { codingsOf } from '../http/codings/codings.ts';
import { discard } from '../http/discard.ts';
import { FetchError } from '../http/errors.ts';
import { hopAtTrail } from '../http/hop.ts';
import { isUnsafe } from '../http/interceptors/slot.ts';
import { hasContent } from '../http/status.ts';
import { hasArrived } from '../http/transport/wire-body.ts';
import { judge, type Verdict } from '../http/verdict.ts';
import { Download } from './download.ts';
import { takeWholeRequest } from './new-call.ts';
import { isFree, retryDelay } from './retry.ts';
import { outgoingBody } from './upload.ts';

export interface AttemptTools {
  chain: Next;
  blobs: BlobStore;
  uploads: UploadStore;
  vault: Vault;
  tails: StreamTails;
  log: Logger;
}

/** These say nothing about the server. */
const OWN_FAULTS = ['storage_failed', 'plugin_failed'];

/** Takes a call through the chain and receives its body. It never throws: every end is an outcome. */
export async function runAttempt(call: Call, aborter: Aborter, tools: AttemptTools): Promise<Outcome<Trail>> {
  const blobs = (): BlobStore => tools.blobs.withPatience({ signal: aborter.signal });
  try {
    if (call.request.whole) await takeWholeRequest(call, blobs(), tools.vault);
    const stored = call.trail.withBody ? call.request.body : undefined;
    const body = stored && (await outgoingBody(stored, blobs(), call.reporter));
    const response = await tools.chain(hopAtTrail({ call, body, aborter }));
    return await conclude(call, response, aborter, tools);
  } catch (thrown) {
    if (thrown instanceof EarlyOutcome) return thrown.outcome;
    const cause: unknown = aborter.aborted ? aborter.reason : thrown;
    if (cause instanceof Abandoned) return { outcome: 'abandoned' };
    if (cause instanceof Interrupted)
      return { outcome: 'interrupted', unsafe: mayHaveActed(call), checkpoint: call.trail };
    const error = asFetchError(cause, tools.log);
    // A host that takes a download further is not down, so its breaker stays closed.
    if (error.retryable && !OWN_FAULTS.includes(error.code) && gainOf(call) <= 0) call.pace.failed = true;
    return retryOutcome(call, error) ?? finalOutcome(call, error);
  }
}

async function conclude(
  call: Call,
  response: HopResponse,
  aborter: Aborter,
  tools: AttemptTools,
): Promise<Outcome<Trail>> {
  // Most responses need neither.
  const blobs = (): BlobStore => tools.blobs.withPatience({ signal: aborter.signal, lastChance: mayHaveActed(call) });
  const uploads = (): UploadStore => tools.uploads.withPatience({ signal: aborter.signal });
  const { status, url, httpVersion, headers } = response;
  const whole: ResponseHead = {
    status,
    url: url.href,
    httpVersion,
    headers: headers.toText(),
    wire: wireFactsOf(response),
    redirects: call.trail.redirects,
    fromCache: response.fromCache ?? false,
    coding: response.decoded ? undefined : codingsOf(headers.get('content-encoding')).join(', ') || undefined,
  };
  // Only a `data:` URL is so long.
  const spareRedis = call.tight || whole.url.length > MIB;
  // The head of a resumed response was told when it first came, and is told again only once its body is whole.
  const told = spareRedis && !response.resumed ? await setAside(whole, uploads()) : whole;
  if (!response.resumed) call.reporter.emitHead(told, hasArrived(response.body));
  const verdict = judge(response, call.settings.acceptStatus, now());
  const { error } = verdict;
  Object.assign(call.pace, verdict.pace);

  const retry = error && retryOutcome(call, error, { ...verdict, status });
  if (retry) {
    await discard(response.body);
    return retry;
  }
  const total = sizeToExpect(call, response);
  const body = await new Download({ call, response, head: told, total, blobs, tails: tools.tails, aborter }).receive();
  const head = spareRedis && response.resumed ? await setAside(whole, uploads()) : told;
  if (response.resumed) call.reporter.emitHead(head, true);
  if (!error && response.verify)
    await response.verify(() => (body.bytes ? [body.bytes] : blobs().read(body.blob ?? '', 0, body.size)));
  if (!error && response.sequel) return { outcome: 'ended', response: { head, body }, ...response.sequel() };
  return finalOutcome(call, error, { head, body });
}

/** The end of the fetch, unless the client is to be asked first. */
function finalOutcome(call: Call, cause: FetchError | undefined, response?: Received): Outcome<Trail> {
  const { onChallenge, challengeTimeoutMs: delayMs } = call.settings;
  const error = cause && describe(cause, call);
  if (!error || !(cause instanceof Challenge) || onChallenge !== 'ask') return { outcome: 'ended', error, response };
  const checkpoint = { ...call.trail, question: cause.question };
  return { outcome: 'waiting', error, response, event: cause.event, delayMs, checkpoint };
}

function sizeToExpect({ trail }: Call, { status, headers, decoded }: HopResponse): number | null {
  const length = headers.get('content-length');
  return length === undefined || decoded || !hasContent(trail.method, status) ? null : Number(length);
}

function retryOutcome(
  call: Call,
  error: FetchError,
  answer?: Verdict & { status: number },
): Outcome<Trail> | undefined {
  const { record, settings, trail } = call;
  const failed = {
    retryable: error.retryable,
    waitMs: answer?.waitMs,
    mayHaveActed: mayHaveActed(call) && !answer?.notDone,
    earlierFailures: record.failures ?? 0,
    sinceFirstMs: sinceFirstAttempt(call),
    gained: gainOf(call),
    ranOutOfTime: error.details?.timeout === 'totalMs',
  };
  const delayMs = retryDelay(failed, settings.retry, Math.random());
  if (delayMs === undefined) return undefined;
  const isBounded = settings.retry.forMs === undefined && call.reached === 0 && !record.furthest;
  return {
    outcome: 'retry',
    error: describe(error, call),
    status: answer?.status,
    delayMs,
    mostListed: isBounded ? undefined : LIMITS.listedAttempts,
    isFree: isFree(failed, settings.retry),
    checkpoint: trail,
  };
}

/**
 * An attempt that resumed is measured against the one before, so that a file which was replaced near its end can still be
 * had. One that started again is measured against all, or a server that always breaks halfway would be asked for ever.
 */
function gainOf({ reached, resumedFrom, record }: Call): number {
  return reached - ((resumedFrom === undefined ? record.furthest : record.reached) ?? 0);
}

/** By Redis's clock until this execution began, and by our own since. */
function sinceFirstAttempt({ record: { attempts, attempt }, startedAt }: Call): number {
  const first = attempts?.[0] ?? attempt;
  return (attempt?.resumedAt ?? 0) - (first?.startedAt ?? 0) + performance.now() - startedAt;
}

function mayHaveActed(call: Call): boolean {
  return isUnsafe(call) && call.hopSent;
}

function asFetchError(cause: unknown, log: Logger): FetchError {
  if (cause instanceof FetchError) return cause;
  log.error({ err: cause }, 'A fetch failed inside the worker');
  if (cause instanceof StorageError)
    return new FetchError('storage_failed', cause.message, { retryable: cause.passing });
  return new FetchError('unknown_network_error', `The worker failed: ${messageOf(cause)}`);
}

function describe({ code, message, retryable, details, quotesNothing }: FetchError, call: Call): Failure {
  const cut = message.slice(0, LIMITS.errorMessageLength);
  return { code, message: cut, retryable, requestSent: call.sent, details, quotesNothing };
}
