import type { Vault } from '../../shared/base/vault.ts';
import type { BlobStore } from '../../shared/bodies/blobs.ts';
import type { Begun, Execution } from '../../shared/fetches/executions.ts';
import { wholeRequest } from '../../shared/fetches/stored-request.ts';
import type { RememberedAnswers } from '../../shared/managers/answers.ts';
import { withDefaults } from '../../shared/requests/settings.ts';
import { Keyring } from '../http/auth/keyring.ts';
import type { Call, Trail } from '../http/call.ts';
import { timeoutError } from '../http/errors.ts';
import { trailAtStart } from '../http/hop.ts';
import type { Lease } from '../lease.ts';
import { AttemptClock } from './clock.ts';
import type { Reporter } from './reporter.ts';

export interface CallTools {
  answers: RememberedAnswers;
  lease: Lease;
}

/** Sets up the call for an execution, from its request or else its checkpoint. */
export function newCall(
  begun: Begun<Trail>,
  { execution, reporter, abort }: { execution: Execution; reporter: Reporter; abort(reason: Error): void },
  { answers, lease }: CallTools,
): Call {
  const { record, request, checkpoint, answer, offline, tight, hasHsts, hasAnswers, hasCache } = begun;
  const trail = checkpoint ?? trailAtStart(request);
  const keyring = new Keyring(trail, { store: answers, manager: record.manager, hasAnswers });
  const { question } = trail;
  if (question && answer) {
    const key = keyring.takeAnswer(question, answer);
    if (question.kind === 'origin') trail.offer = { question, key };
    trail.question = undefined;
  }
  if (trail.offer) trail.offer.late = true;
  const settings = withDefaults(request.settings);
  const { totalMs } = settings.timeout;
  const clock = new AttemptClock(totalMs - (record.attempt?.spentMs ?? 0), () =>
    abort(timeoutError('totalMs', totalMs)),
  );
  return {
    // Spreading them would cost more than all the rest.
    record,
    request,
    offline,
    tight,
    hasHsts,
    hasCache,
    liveStamp: begun.liveStamp,
    token: begun.token,
    version: begun.version,
    jarAtStart: begun.jarAtStart,
    kept: undefined,
    reached: 0,
    resumedFrom: record.attempt?.resumedFrom,
    execution,
    reporter,
    settings,
    clock,
    trail,
    keyring,
    gate: record.gate ?? record.host,
    startedAt: performance.now(),
    pace: {},
    span: undefined,
    hops: 0,
    hopSent: false,
    sent: record.sent ?? false,
    checkLease: () => lease.check(),
  };
}

/** For a call that was set up from a short request. */
export async function takeWholeRequest(call: Call, blobs: BlobStore, vault: Vault): Promise<void> {
  const request = await wholeRequest(call.request, blobs, vault);
  if (call.trail.url === call.request.url) call.trail.url = request.url;
  call.request = request;
  call.settings = withDefaults(request.settings);
}
