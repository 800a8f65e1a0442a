import type { Settings } from '../../shared/requests/settings.ts';

export interface FailedAttempt {
  retryable: boolean;
  status?: number;
  retryAfterMs?: number;
  /** The hop that failed must not be sent twice, and may have reached its server. */
  mayHaveActed: boolean;
  /** Attempts that failed before this one. */
  earlierFailures: number;
}

/** How long to wait before the next attempt, or nothing if there is to be none. `random` is from 0 to 1. */
export function retryDelay(failed: FailedAttempt, retry: Settings['retry'], random: number): number | undefined {
  if (!failed.retryable || failed.earlierFailures + 1 >= retry.attempts) return undefined;
  // A 429 says that the request was turned away, not carried out.
  if (failed.mayHaveActed && failed.status !== 429) return undefined;
  return Math.max(backoff(retry, failed.earlierFailures, random), failed.retryAfterMs ?? 0);
}

/** Doubles with each failure. Up to a quarter is added, so that what failed together does not return together. */
export function backoff(
  { backoffMs, maxBackoffMs }: Pick<Settings['retry'], 'backoffMs' | 'maxBackoffMs'>,
  earlierFailures: number,
  random: number,
): number {
  return Math.round(Math.min(backoffMs * 2 ** earlierFailures * (1 + random / 4), maxBackoffMs));
}
