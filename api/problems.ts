import { STATUS_CODES } from 'node:http';
import type { ErrorRequestHandler } from 'express';
import type { Logger } from 'pino';
import { type FieldError, InvalidInput, messageOf } from '../shared/base/errors.ts';
import { StorageError } from '../shared/bodies/blobs.ts';
import { CursorExpired } from '../shared/feed/feed.ts';
import { BacklogFull } from '../shared/fetches/backlog.ts';
import { IdempotencyConflict } from '../shared/fetches/idempotency.ts';
import { NotReplicated } from '../shared/fetches/replication.ts';
import { DatabaseUnavailable } from '../shared/postgres/errors.ts';
import { isRedisFull, isRedisUnavailable } from '../shared/redis/connection.ts';

interface Extras {
  errors?: FieldError[];
  headers?: Record<string, string>;
}

/** An API error, sent as an RFC 9457 problem document. Its `code` is stable. */
export class Problem extends Error {
  constructor(
    readonly status: number,
    readonly code: string,
    detail: string,
    readonly extras: Extras = {},
  ) {
    super(detail);
  }
}

export function notFound(what: string): Problem {
  return new Problem(404, 'not_found', `There is no ${what}`);
}

export function found<Value>(value: Value | undefined | false, what: string): Value {
  if (value === undefined || value === false) throw notFound(what);
  return value;
}

export function tooLarge(detail: string): Problem {
  return new Problem(413, 'too_large', detail);
}

/** For what may well work a moment later. */
export function unavailable(code: string, detail: string): Problem {
  return new Problem(503, code, detail, { headers: { 'Retry-After': '1' } });
}

export function redisUnavailable(): Problem {
  return unavailable('redis_unavailable', 'Redis cannot be reached');
}

export function isStoreAway(error: unknown): boolean {
  return isRedisUnavailable(error) || error instanceof DatabaseUnavailable;
}

export function problemHandler(log: Logger): ErrorRequestHandler {
  return (error: unknown, request, response, _next) => {
    // A broken stream is the only way left to say that a response is not whole.
    if (response.headersSent || request.socket.destroyed) {
      response.destroy();
      return;
    }
    const { status, code, message, extras } = asProblem(error);
    if (status === 500 || error instanceof StorageError)
      log.error({ err: error, route: request.route?.path }, 'A request failed');
    for (const header of ['Content-Disposition', 'Content-Length', 'Content-Range', 'ETag'])
      response.removeHeader(header);
    response
      .status(status)
      .set(extras.headers ?? {})
      .setHeader('Content-Type', 'application/problem+json')
      .end(
        JSON.stringify({
          type: 'about:blank',
          title: STATUS_CODES[status],
          status,
          code,
          detail: message,
          errors: extras.errors,
        }),
      );
  };
}

function asProblem(error: unknown): Problem {
  if (error instanceof Problem) return error;
  if (error instanceof InvalidInput)
    return new Problem(400, 'invalid_request', error.message, { errors: error.errors });
  if (error instanceof StorageError && error.passing) return unavailable('storage_failed', error.message);
  if (error instanceof StorageError) return new Problem(error.full ? 507 : 500, 'storage_failed', error.message);
  if (error instanceof IdempotencyConflict) return new Problem(409, 'idempotency_conflict', error.message);
  if (error instanceof CursorExpired) {
    return new Problem(
      410,
      'cursor_expired',
      'Events after this cursor are no longer kept; list the fetches to catch up, and follow without it',
    );
  }
  if (error instanceof NotReplicated) return unavailable('not_replicated', error.message);
  if (error instanceof DatabaseUnavailable) {
    const detail = "The history in PostgreSQL cannot be reached; the server's log has the cause";
    return unavailable('history_unavailable', detail);
  }
  if (isRedisUnavailable(error)) return redisUnavailable();
  if (error instanceof BacklogFull || isRedisFull(error)) {
    const detail = error instanceof BacklogFull ? error.message : 'Redis is out of memory';
    return new Problem(429, 'backlog_full', detail, { headers: { 'Retry-After': '5' } });
  }
  // Express and its body reader mark what is the client's fault.
  const status = error instanceof Error && 'status' in error ? Number(error.status) : 500;
  if (status >= 400 && status < 500) return new Problem(status, 'invalid_request', messageOf(error));
  return new Problem(500, 'internal_error', "Something went wrong; the server's log has the cause");
}
