import { openFailure, withOpenError } from '../base/sealed-failure.ts';
import type { Vault } from '../base/vault.ts';
import { type BlobStore, unlessMissing } from '../bodies/blobs.ts';
import type { Segment } from '../bodies/segments.ts';
import type { Subscription } from '../deliveries/subscription.ts';
import { readParts, type Sources } from '../history/history.ts';
import { keys } from '../redis/keys.ts';
import type { AcceptedRequest } from '../requests/submission.ts';
import type { Attempt, FetchFailure, FetchState } from '../schemas/fetch.ts';
import type { PaginationStop } from '../schemas/paginate.ts';
import type { Priority } from '../schemas/request.ts';
import { type ResponseHead, wholeHead } from './head.ts';
import { wholeRequest } from './stored-request.ts';

// A fetch's hash, which only `fetches/lua/lib/record.lua` writes, has these parts:
//   record              JSON, below
//   error               JSON: its `FetchFailure`, or while it is waiting its challenge. See `base/sealed-failure.ts`
//   request             sealed: its `AcceptedRequest`, or a short one; see `stored-request.ts`
//   checkpoint, answer  sealed: how far it has come, and what the client said to its challenge
//   response, body      sealed: its `ResponseHead`, and the body if that is small
//   version             sealed: the `Version` of a download that can be resumed

/** Of an attempt; `timings.ts` reads and writes them. */
export interface StoredTimings {
  /** By Redis's clock. The first release did not store it. */
  queuedMs?: number;
  /** By the worker's clock: the phases and then the address, as in ",1,,30,4,192.0.2.1". Scripts only pass it on. */
  wire?: string;
}

interface ClosedAttempt extends Omit<Attempt, 'startedAt' | 'timings' | 'remoteAddress'>, StoredTimings {
  startedAt: number;
  event: number;
}

/** What the scripts know about a fetch. Of the request and its responses, only hosts and statuses are in clear. */
export interface FetchRecord {
  id: string;
  state: FetchState;
  manager: string;
  priority: Priority;
  tags?: string[];
  batch?: string;
  /** Its place among its batch's requests, from 0. */
  index?: number;
  /** Its batch's retention has passed, so its own counts. */
  loose?: boolean;
  schedule?: string;
  retryOf?: string;
  /** Its latest retry. */
  retriedBy?: string;
  /** That retry is staged in `retryBatch`, and is no fetch yet. If that batch is discarded, all three fields go. */
  retryStaged?: true;
  retryBatch?: string;
  queue?: string;
  /** Its number in its queue's order. Once it has ended, it keeps that only if its failure has paused the queue. */
  place?: number;
  /** Which page of which listing it is; see `lua/lib/pages.lua`. A first page lacks this. */
  page?: { first: string; number: number; marks?: string[] };
  nextPage?: string;
  paginationStopped?: PaginationStop;
  /** The renewal that it waits for. */
  awaits?: string;
  /** It is no caller's fetch, but gets this renewal: after this version, and under the manager of this stamp. */
  renews?: string;
  replaces?: number;
  stamp?: string;
  /** Its named jar. The first release did not store it. Of the renewals, only a login has one. */
  jar?: string;
  /** A digest of the Idempotency-Key that made it. */
  once?: string;
  /** With tracing on, the parent of its spans; see `tracing/tracer.ts`. */
  trace?: string;
  /** The host of the request's own URL. */
  host: string;
  /** The host of the current hop, once it has left the first. */
  gate?: string;
  /** The current hop must not be sent twice. */
  unsafe?: boolean;
  /** An earlier hop or attempt may have reached a server. */
  sent?: boolean;
  /** The uploads that must last as long as it does. */
  uploads?: string[];
  webhook?: Subscription;
  /** How many webhook deliveries are pending. */
  owes?: number;
  /** Gone for the API, and kept only for those deliveries. */
  deleted?: boolean;
  /** This is a tombstone, with hardly another field: the history may still have a row for it. */
  gone?: true;
  /** It was brought back from the history, where its log has stayed. */
  returned?: true;
  /** Its own retention. */
  retentionMs?: number;

  /** The execution that may write. */
  nonce?: string;
  /** The last of that execution's writes, which count from 1. */
  step?: number;
  /** The attempt that is open. */
  attempt?: StoredTimings & {
    startedAt: number;
    /** The time under earlier executions, and when the present one began. */
    spentMs: number;
    resumedAt?: number;
    /** The number of its `started`. */
    event: number;
    /** Of the response that it asks the client about. */
    status?: number;
    resumedFrom?: number;
  };
  attempts?: ClosedAttempt[];
  /** How many attempts after the first are no longer listed. */
  unlisted?: number;
  hasCheckpoint?: boolean;
  /** Attempts that count against `retry.attempts`. */
  failures?: number;
  /** Attempts whose worker stopped. */
  interruptions?: number;

  /** Names the call that last answered a challenge. */
  answered?: string;

  /** Names one download, so that a follower can tell a restart. */
  bodyId?: string;
  /** The body's file, unless it rests in Redis. */
  blob?: string;
  /** How many bytes of the body can be read. */
  received?: number;
  /** Of a download that can be resumed; see `lua/lib/segments.lua`. */
  resumable?: string;
  segments?: Segment[];
  reached?: number;
  furthest?: number;

  /** The number of its first event. */
  arrival: number;
  /** The numbers of its last two events, if they are implied. */
  headersEvent?: number;
  finishedEvent?: number;
  /** The newest progress events as they stand in the log, so that the next can replace them. */
  upload_progress?: string;
  download_progress?: string;
  createdAt: number;
  /** While it is queued, since when, unless that is `createdAt`. */
  queuedAt?: number;
  /** While it is scheduled or waiting, until when. */
  dueAt?: number;
  endedAt?: number;
  /** When its last webhook was settled, if that came after its end. */
  settledAt?: number;
}

/** A record as Node hands it to a script, which makes a fetch of it. */
export interface NewRecord extends Omit<FetchRecord, 'state' | 'createdAt' | 'arrival'> {
  delayMs?: number;
  runAt?: number;
}

export interface StoredFetch {
  record: FetchRecord;
  request: AcceptedRequest;
  /** While the fetch is `waiting`, its challenge. */
  error?: FetchFailure;
  response?: ResponseHead;
  /** The body, if it rests in Redis. */
  body?: Buffer;
}

/** As callers see it: a retry counts once it is a fetch. */
export function retriedBy(record: FetchRecord): string | undefined {
  return record.retryStaged ? undefined : record.retriedBy;
}

export async function readFetch(
  deps: Sources & { vault: Vault; blobs: BlobStore },
  id: string,
): Promise<StoredFetch | undefined> {
  const { vault, blobs } = deps;
  const names = ['request', 'error', 'response', 'body'];
  const [record, request, error, response, body] = await readParts(deps, { key: keys.fetch(id), id }, names);
  if (!record || !request) return undefined;
  const stored: FetchRecord = JSON.parse(record.toString());
  stored.attempts &&= stored.attempts.map((attempt) => withOpenError(attempt, vault));
  const inRedis = vault.openJson<AcceptedRequest>(request);
  return {
    record: stored,
    request: (await wholeRequest(inRedis, blobs, vault).catch(unlessMissing)) ?? inRedis,
    error: error ? openFailure(JSON.parse(error.toString()), vault) : undefined,
    response: response ? await wholeHead(vault.openJson(response), blobs) : undefined,
    body: body ? vault.open(body) : undefined,
  };
}
