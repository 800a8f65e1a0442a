import type { Begun, Execution, Executions, Outcome } from '../../shared/fetches/executions.ts';
import type { RememberedAnswers } from '../../shared/managers/answers.ts';
import { type TurnJob, turnJobId } from '../../shared/queue/queues.ts';
import { fewRandomBytes } from '../../shared/random.ts';
import { keys } from '../../shared/redis/keys.ts';
import type { Subscriptions } from '../../shared/redis/subscriptions.ts';
import { withDefaults } from '../../shared/requests/settings.ts';
import { Keyring } from '../http/auth/keyring.ts';
import { Abandoned, type Call, type Trail } from '../http/call.ts';
import { timeoutError } from '../http/errors.ts';
import type { Lease } from '../lease.ts';
import type { ObserveAttempt } from '../metrics.ts';
import { type AttemptTools, runAttempt } from './attempt.ts';
import { Reporter } from './reporter.ts';

interface Dependencies extends AttemptTools {
  executions: Executions<Trail>;
  answers: RememberedAnswers;
  lease: Lease;
  observe: ObserveAttempt;
  places: number;
  /** For how long after its start a job may go on with further fetches. */
  carryMs: number;
  stopping: AbortSignal;
}

/** An execution's nonce, from before Redis hears of it: the order to stop may overtake the answer to its begin. */
interface Claim {
  nonce: string;
  controller: AbortController;
  reporter?: Reporter;
  /** Such an order may have been missed. */
  inDoubt?: boolean;
}

/** With more of its places taken, jobs may be waiting for this worker, and must not be passed over. */
const CARRY_BELOW_SHARE = 3 / 4;

/**
 * Runs the jobs of the fetch lane: begin, one attempt, settle. A job that ends quickly goes on with the fetch that its
 * slot admits, since a trip through BullMQ costs about as much as a quick fetch, and leaves the slot unused meanwhile.
 */
export class FetchProcessor {
  #jobs = 0;
  readonly #byNonce = new Map<string, Claim>();

  constructor(private readonly deps: Dependencies) {}

  get running(): number {
    return this.#jobs;
  }

  /** Hears of fetches that were canceled or taken over while they ran here. */
  async listenForAborts(subscriptions: Subscriptions): Promise<void> {
    await subscriptions.listen(keys.aborts(), {
      onMessage: (nonce) => this.#byNonce.get(nonce.toString())?.controller.abort(new Abandoned()),
      onGap: () => {
        for (const claim of this.#byNonce.values()) {
          claim.inDoubt = true;
          claim.reporter?.flush();
        }
      },
    });
  }

  /** `lease` aborts when the job may no longer be this worker's. */
  async process(job: TurnJob, lease: AbortSignal): Promise<void> {
    const claims = new Set<Claim>();
    const newClaim = (): Claim => {
      const claim = { nonce: fewRandomBytes(8).toString('hex'), controller: new AbortController() };
      claims.add(claim);
      this.#byNonce.set(claim.nonce, claim);
      return claim;
    };
    const drop = (claim: Claim): boolean => claims.delete(claim) && this.#byNonce.delete(claim.nonce);
    lease.addEventListener('abort', () => {
      for (const { controller } of claims) controller.abort(lease.reason);
    });
    const carryUntil = performance.now() + this.deps.carryMs;
    this.#jobs++;
    try {
      let claim: Claim | undefined = newClaim();
      let begun = await this.deps.executions.begin({ id: job.id, turn: job.turn, nonce: claim.nonce });
      while (claim && begun) {
        const { call, end } = await this.#attempt(begun, claim);
        const next: Claim | undefined = !lease.aborted && this.#mayCarryOn(carryUntil) ? newClaim() : undefined;
        const carrier = next && { job: turnJobId(job), nonce: next.nonce };
        begun = await call.reporter.settle({ end, sent: call.sent, pace: call.pace, carrier });
        drop(claim);
        claim = next;
      }
    } finally {
      this.#jobs--;
      for (const claim of claims) drop(claim);
    }
  }

  #mayCarryOn(until: number): boolean {
    const { places, stopping } = this.deps;
    return performance.now() < until && this.#jobs <= places * CARRY_BELOW_SHARE && !stopping.aborted;
  }

  async #attempt(begun: Begun<Trail>, claim: Claim): Promise<{ call: Call; end: Outcome<Trail> }> {
    const { nonce, controller } = claim;
    const execution = { id: begun.record.id, turn: begun.turn, nonce };
    claim.reporter = new Reporter(this.deps.executions, execution, () => controller.abort(new Abandoned()));
    if (claim.inDoubt) claim.reporter.flush();
    const call = this.#newCall(execution, begun, claim.reporter);

    const { totalMs } = call.settings.timeout;
    const leftMs = Math.max(0, totalMs - (call.record.attempt?.spentMs ?? 0));
    const timer = setTimeout(() => controller.abort(timeoutError('totalMs', totalMs)), leftMs);
    const end = await runAttempt(call, controller.signal, this.deps);
    clearTimeout(timer);
    // Whatever went wrong above, no socket outlives the slot.
    if (!('response' in end && end.response)) controller.abort(new Abandoned());
    this.deps.observe(end.outcome, performance.now() - call.startedAt);
    const code = 'error' in end ? end.error?.code : undefined;
    this.deps.log.debug({ fetch: execution.id, host: call.gate, outcome: end.outcome, code }, 'An attempt ended');
    return { call, end };
  }

  #newCall(execution: Execution, begun: Begun<Trail>, reporter: Reporter): Call {
    const { record, request, checkpoint, answer, offline, tight, hasHsts, hasAnswers, hasCache } = begun;
    const { url, method, settings } = request;
    const trail = checkpoint ?? { url, method, withBody: true, home: new URL(url).origin, redirects: [], cookies: [] };
    const keyring = new Keyring(trail, { store: this.deps.answers, manager: record.manager, hasAnswers });
    const { question } = trail;
    if (question && answer) {
      const key = keyring.takeAnswer(question, answer);
      if (question.kind === 'origin') trail.offer = { question, key };
      trail.question = undefined;
    }
    if (trail.offer) trail.offer.late = true;
    return {
      // Spreading them would cost more than all the rest.
      record,
      request,
      offline,
      tight,
      hasHsts,
      hasCache,
      execution,
      reporter,
      settings: withDefaults(settings),
      trail,
      keyring,
      gate: record.gate ?? record.host,
      startedAt: performance.now(),
      pace: {},
      hops: 0,
      hopSent: false,
      sent: record.sent ?? false,
      checkLease: () => this.deps.lease.check(),
    };
  }
}
