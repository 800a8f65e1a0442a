import type { AcceptedRequest } from '../requests/submission.ts';
import type { EventType } from '../schemas/event.ts';
import type { FetchFailure } from '../schemas/fetch.ts';
import type { PaginationStop } from '../schemas/paginate.ts';
import type { ResponseHead } from './head.ts';
import type { NewRecord } from './record.ts';

/** A whole body: in memory, or in a blob. */
export interface ReceivedBody {
  id: string;
  size: number;
  bytes?: Buffer;
  blob?: string;
}

export interface Received {
  head: ResponseHead;
  body: ReceivedBody;
}

/** What an execution has learned about how fast its host may be asked. */
export interface Pace {
  /** How long after its start the first request left. */
  sentAfterMs?: number;
  /** No request left, so none counts against a rate. */
  unsent?: boolean;
  /** The server said that it is asked too much. */
  turnedAway?: boolean;
  retryAfterMs?: number;
  /** There was no answer, or one that is retried. */
  failed?: boolean;
  answered?: boolean;
  quota?: { remaining: number; resetMs: number };
}

/** A fetch that is made by the script that settles another. */
export interface Made {
  record: NewRecord;
  request: AcceptedRequest;
}

/** What follows a page. */
export type Sequel = { makes: Made } | { paginationStopped: PaginationStop };

export interface Failure extends FetchFailure {
  /** It tells at most a host or a status, and so needs no sealing. */
  quotesNothing?: boolean;
}

export type Outcome<Checkpoint> =
  | { outcome: 'ended'; error?: Failure; response?: Received; makes?: Made; paginationStopped?: PaginationStop }
  | {
      outcome: 'waiting';
      error: Failure;
      response?: Received;
      event: EventType;
      delayMs: number;
      checkpoint: Checkpoint;
    }
  | {
      outcome: 'retry';
      error: Failure;
      status?: number;
      delayMs: number;
      mostListed?: number;
      /** It spends none of the retries. */
      isFree: boolean;
      checkpoint: Checkpoint;
    }
  | {
      /** The attempt goes on, for the next range or with other credentials, after the renewal that it `makes` if there is one. */
      outcome: 'again';
      makes?: Made;
      /** It has sent a request, and so goes on at the front of the line. */
      begun: boolean;
      /** Of the hop at which it goes on. */
      gate: string;
      unsafe: boolean;
      checkpoint: Checkpoint;
    }
  | { outcome: 'interrupted'; unsafe: boolean; checkpoint: Checkpoint }
  | { outcome: 'abandoned' };

/** The fields of all outcomes together. */
export interface AnyOutcome<Checkpoint> extends Partial<Omit<Outcome<Checkpoint> & { outcome: 'waiting' }, 'outcome'>> {
  outcome: string;
  status?: number;
  unsafe?: boolean;
  mostListed?: number;
  isFree?: boolean;
  makes?: Made;
  paginationStopped?: PaginationStop;
  begun?: boolean;
  gate?: string;
}

export interface Settlement<Checkpoint> {
  end: Outcome<Checkpoint>;
  sent: boolean;
  pace?: Pace;
  /** The job offers to go on with a fetch that the freed slot admits. */
  carrier?: { job: string; nonce: string };
  /** A blob that no report has told of. It is deleted unless it is the response's. */
  lateBlob?: string;
}
