import type { AcceptedRequest } from '../requests/acceptor.ts';
import type { Fetch, FetchFailure, FetchResponse, FetchState } from '../schemas/fetch.ts';
import type { Priority } from '../schemas/request.ts';

/** What the scripts know about a fetch. It is not encrypted, so it holds nothing of the request but its host. */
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
  /** A digest of the Idempotency-Key that made it. */
  once?: string;
  /** The host of the request's own URL. */
  host: string;
  /** The host of the current hop, once it has left the first. */
  gate?: string;
  /** The current hop must not be sent twice. */
  unsafe?: boolean;
  /** An earlier hop or attempt may have reached a server. */
  sent?: boolean;
  uploads?: string[];
  webhook?: { host: string; events: Record<string, true> };
  /** How many webhook deliveries are pending. */
  owes?: number;
  /** Gone for the API, and kept only for those deliveries. */
  deleted?: boolean;

  /** The execution that may write. */
  nonce?: string;
  /** `event` is the number of its `started`. */
  attempt?: { startedAt: number; spentMs: number; event: number };
  attempts?: (Omit<Fetch['attempts'][number], 'startedAt'> & { startedAt: number; event: number })[];
  hasCheckpoint?: boolean;
  /** Attempts that count against `retry.attempts`. */
  failures?: number;

  /** Names the call that last answered a challenge. */
  answered?: string;

  /** Names one download, so that a follower can tell a restart. */
  bodyId?: string;
  /** The body's file, unless it rests in Redis. */
  blob?: string;
  /** How many bytes of the body can be read. */
  received?: number;

  /** The number of its first event. */
  arrival: number;
  /** The numbers of its last two events, if they are implied. */
  headersEvent?: number;
  finishedEvent?: number;
  createdAt: number;
  dueAt?: number;
  endedAt?: number;
}

/** A response without its body. */
export interface ResponseHead extends Omit<FetchResponse, 'size' | 'text' | 'base64' | 'bodyUrl'> {
  /** The stored bytes are still in this content coding. */
  coding?: string;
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
