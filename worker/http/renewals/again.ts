import { newRecord } from '../../../shared/fetches/new-record.ts';
import type { Made } from '../../../shared/fetches/outcome.ts';
import type { FetchRecord } from '../../../shared/fetches/record.ts';
import { hostOf } from '../../../shared/http/host.ts';
import type { AcceptedRequest } from '../../../shared/requests/submission.ts';
import { type Call, EarlyOutcome } from '../call.ts';
import { isUnsafe } from '../interceptors/slot.ts';

/** The fetch that gets a renewal's next value. */
export function renewalFetch(
  { record: { manager, trace } }: Call,
  request: AcceptedRequest,
  terms: Pick<FetchRecord, 'renews' | 'replaces' | 'stamp'>,
): Made {
  return { request, record: { ...newRecord({ request, manager, priority: 'high', tags: [], trace }), ...terms } };
}

/** Gives up the slot, to go on at the same hop and in the same attempt: after the renewal that it `makes`, or else now. */
export function again(call: Call, makes?: Made): EarlyOutcome {
  const { trail } = call;
  if (call.hops === 0 && !call.hopSent) call.pace.unsent = true;
  const begun = trail.refusedVersion !== undefined || trail.resends !== undefined || trail.redirects.length > 0;
  const gate = hostOf(new URL(trail.url));
  return new EarlyOutcome({ outcome: 'again', makes, begun, gate, unsafe: isUnsafe(call), checkpoint: trail });
}

/** Redis's time, by which renewals are dated. */
export function redisTime({ record, startedAt }: Call): number {
  return (record.attempt?.resumedAt ?? 0) + performance.now() - startedAt;
}
