import { SECOND_MS } from '../../shared/base/limits.ts';
import type { Pace } from '../../shared/fetches/outcome.ts';
import type { HopResponse } from './call.ts';
import { FetchError } from './errors.ts';
import { readQuota } from './quota.ts';
import { retryAfterMs, serverTime } from './reset-time.ts';
import type { Match } from './rules.ts';
import { statusError } from './status.ts';

/** What a final response means, for its fetch and for the line behind it. */
export interface Verdict {
  /** Absent if the fetch has finished. */
  error?: FetchError;
  /** The server has not carried the request out, so any method may be sent again. */
  notDone: boolean;
  /** No retry comes sooner. */
  waitMs?: number;
  pace: Pace;
}

type Judged = Pick<HopResponse, 'status' | 'headers' | 'match' | 'challenge' | 'fromCache' | 'inPlaceOf'>;

export function judge(response: Judged, acceptStatus: number[], now: number): Verdict {
  const { status, headers, match, fromCache, inPlaceOf } = response;
  const told = readQuota(headers, () => (status < 400 ? preciseTime(response, now) : serverTime(headers, now)));
  const asked = status >= 400 || match ? retryAfterMs(headers, now) : undefined;
  const isRefusal =
    status === 429 ||
    match?.action === 'backoff' ||
    (status === 403 && (headers.has('retry-after') || told?.remaining === 0));
  // With some of the quota left, it was refused for another cause, which need not last until the reset.
  const waitMs = asked ?? (((isRefusal || status === 503) && told && !told.remaining && told.resetMs) || undefined);
  const turnedAway = isRefusal || (status === 503 && waitMs !== undefined);
  const error = match ? ruleError(match, status) : plainError(response, acceptStatus, isRefusal);

  const remaining = told?.remaining ?? (isRefusal ? 0 : undefined);
  const quota = told && remaining !== undefined ? { remaining, resetMs: told.resetMs } : undefined;
  let pace: Pace = error?.retryable ? { failed: true, quota } : { answered: true, quota };
  if (turnedAway) pace = { turnedAway, retryAfterMs: waitMs, quota };
  if (fromCache) pace = inPlaceOf ? judge(inPlaceOf, [], now).pace : { unsent: true };
  return { error, notDone: isRefusal || match?.action === 'retry', waitMs, pace };
}

/** `Date` is cut to the second, which would waste half of one at each reset. Our clock fills that in if it agrees. */
function preciseTime({ headers }: Judged, now: number): number {
  const time = serverTime(headers, now);
  return now >= time && now < time + SECOND_MS ? now : time;
}

function plainError({ status, challenge }: Judged, acceptStatus: number[], isRefusal: boolean): FetchError | undefined {
  if (status < 400 || acceptStatus.includes(status)) return undefined;
  if (status !== 403 || !isRefusal) return challenge ?? statusError(status);
  const message = 'The server answered 403 Forbidden, and asked to slow down';
  return new FetchError('too_many_requests', message, { retryable: true, quotesNothing: true });
}

function ruleError({ action, index }: Match, status: number): FetchError | undefined {
  if (action === 'finish') return undefined;
  const matched = `The server's ${status} matched rules.${index}, whose action is "${action}"`;
  const options = { details: { rule: index, action }, quotesNothing: true };
  if (action === 'login')
    return new FetchError(
      'authentication_required',
      `${matched}, but the request has had its one resend with new credentials, or may not be repeated`,
      options,
    );
  return new FetchError('rejected_by_rule', matched, { ...options, retryable: action !== 'fail' });
}
