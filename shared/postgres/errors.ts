import { codeOf, messageOf } from '../base/errors.ts';

/** PostgreSQL is away, and the statement is not at fault. A write that ends so may or may not have been committed. */
export class DatabaseUnavailable extends Error {
  constructor(
    readonly reason: string,
    /** It was reached, but the login, the database or a certificate is wrong. Waiting does not mend that. */
    readonly isRefusal = false,
  ) {
    super(`PostgreSQL ${isRefusal ? 'cannot be used' : 'is unavailable'}: ${reason}`);
  }
}

/**
 * The SQLSTATEs of a lost connection, a lack of disk, memory or connections, a shutdown, a start, a cancellation, a
 * failing disk, a server that only reads, and the server's own timeouts.
 */
const AWAY = /^(08...|53...|57...|58...|25006|25P0[34]|55P03)$/;

/** Whether the server, or a pooler before it, sent this error. */
function isFromServer(error: unknown): error is Error {
  return error instanceof Error && 'severity' in error;
}

export function saysServerIsAway(error: unknown): boolean {
  if (!isFromServer(error)) return false;
  // PgBouncer gives this code to all its errors. PostgreSQL, which names a routine, means a wrong count of values.
  if (codeOf(error) === '08P01') return !('routine' in error && error.routine);
  return AWAY.test(codeOf(error) ?? '');
}

const POOLER_REFUSAL = /authentication failed|no such (database|user)|unsupported startup parameter|SSL required/;
const DRIVER_REFUSAL = /does not support SSL|^SASL/;
const TLS_REFUSAL = /CERT|LEAF_SIGNATURE|^ERR_SSL_/;

/** For whatever kept a connection from being made. */
export function connectionFailure(error: unknown): DatabaseUnavailable {
  if (error instanceof DatabaseUnavailable) return error;
  const message = messageOf(error).trim();
  const isRefusal = isFromServer(error)
    ? !saysServerIsAway(error) || POOLER_REFUSAL.test(message)
    : DRIVER_REFUSAL.test(message) || TLS_REFUSAL.test(codeOf(error) ?? '');
  return new DatabaseUnavailable(message, isRefusal);
}
