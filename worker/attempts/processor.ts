import type { Begun, Executions } from '../../shared/fetches/executions.ts';
import type { Outcome } from '../../shared/fetches/outcome.ts';
import { type TurnJob, turnJobId } from '../../shared/jobs/queues.ts';
import type { Aborter } from '../aborter.ts';
import { Abandoned, type Call, type Trail } from '../http/call.ts';
import type { ObserveAttempt } from '../metrics.ts';
import type { WorkerSpans } from '../tracing/spans.ts';
import { type AttemptTools, runAttempt } from './attempt.ts';
import type { Claim, Claims } from './claims.ts';
import { type CallTools, newCall } from './new-call.ts';
import { Reporter } from './reporter.ts';
import { AttemptTimings } from './timings.ts';

interface Dependencies extends AttemptTools, CallTools {
  executions: Executions<Trail>;
  observe: ObserveAttempt;
  spans?: WorkerSpans;
  claims: Claims;
  /** For how long after its start a job may go on with further fetches. */
  carryMs: number;
  stopping: AbortSignal;
}

/**
 * Runs the jobs of the fetch lane: begin, one attempt, settle. A job that ends quickly carries the fetch that is
 * admitted in its place, since a trip through BullMQ costs about as much as a quick fetch, and leaves the slot unused
 * meanwhile.
 */
export class FetchProcessor {
  /** How many jobs it is running. */
  running = 0;

  constructor(private readonly deps: Dependencies) {}

  /** `lease` aborts when the job may no longer be this worker's. */
  async process(job: TurnJob, lease: Aborter): Promise<void> {
    const { executions, claims, carryMs, stopping } = this.deps;
    const carryUntil = performance.now() + carryMs;
    let claim: Claim | undefined = claims.make();
    let next: Claim | undefined;
    lease.addListener(() => {
      for (const each of [claim, next]) each?.aborter.abort(lease.reason);
    });
    this.running++;
    try {
      let begun = await executions.begin({ id: job.id, turn: job.turn, nonce: claim.nonce });
      while (claim && begun) {
        const { call, end } = await this.#attempt(begun, claim);
        const mayCarry = performance.now() < carryUntil && !lease.aborted && !stopping.aborted;
        next = mayCarry ? claims.make() : undefined;
        const carrier = next && { job: turnJobId(job), nonce: next.nonce };
        begun = await call.reporter.settle({ end, sent: call.sent, pace: call.pace, carrier });
        claims.drop(claim);
        claim = next;
      }
    } finally {
      this.running--;
      claims.drop(claim);
      claims.drop(next);
    }
  }

  async #attempt(begun: Begun<Trail>, claim: Claim): Promise<{ call: Call; end: Outcome<Trail> }> {
    const execution = { id: begun.record.id, turn: begun.turn, nonce: claim.nonce };
    const { aborter } = claim;
    const abort = (reason: Error): void => aborter.abort(reason);
    const timings = new AttemptTimings(begun.record.attempt?.wire);
    const reporter = new Reporter(this.deps.executions, execution, timings, () => abort(new Abandoned()));
    claim.reporter = reporter;
    if (claim.inDoubt) reporter.flush();
    const call = newCall(begun, { execution, reporter, abort }, this.deps);

    call.span = this.deps.spans?.startAttempt(call);
    call.clock.start();
    const end = await runAttempt(call, aborter, this.deps);
    call.clock.stop();
    // Whatever went wrong above, no socket outlives the slot.
    if (!('response' in end && end.response)) aborter.abort(new Abandoned());
    call.span?.end(end);
    this.deps.observe(end.outcome, performance.now() - call.startedAt);
    const code = 'error' in end ? end.error?.code : undefined;
    this.deps.log.debug({ fetch: execution.id, host: call.gate, outcome: end.outcome, code }, 'An attempt ended');
    return { call, end };
  }
}
