import type { Begun, Execution, Executions } from '../../shared/fetches/executions.ts';
import type { RememberedAnswers } from '../../shared/managers/answers.ts';
import type { TurnJob } from '../../shared/queue/queues.ts';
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
}

/** Runs the jobs of the fetch lane: begin, one attempt, settle. */
export class FetchProcessor {
  readonly #byNonce = new Map<string, { abandon(): void; reporter: Reporter }>();

  constructor(private readonly deps: Dependencies) {}

  get running(): number {
    return this.#byNonce.size;
  }

  /** Hears of fetches that were canceled or taken over while they ran here. */
  async listenForAborts(subscriptions: Subscriptions): Promise<void> {
    await subscriptions.listen(keys.aborts(), {
      onMessage: (nonce) => this.#byNonce.get(nonce)?.abandon(),
      onGap: () => {
        for (const { reporter } of this.#byNonce.values()) reporter.flush();
      },
    });
  }

  async process(job: TurnJob, controller: AbortController): Promise<void> {
    const execution = { id: job.id, turn: job.turn, nonce: fewRandomBytes(8).toString('hex') };
    const abandon = (): void => controller.abort(new Abandoned());
    const reporter = new Reporter(this.deps.executions, execution, abandon);
    this.#byNonce.set(execution.nonce, { abandon, reporter });
    try {
      const begun = await this.deps.executions.begin(execution);
      if (begun) await this.#run(this.#newCall(execution, begun, reporter), controller);
    } finally {
      this.#byNonce.delete(execution.nonce);
    }
  }

  async #run(call: Call, controller: AbortController): Promise<void> {
    const { totalMs } = call.settings.timeout;
    const leftMs = Math.max(0, totalMs - (call.record.attempt?.spentMs ?? 0));
    const timer = setTimeout(() => controller.abort(timeoutError('totalMs', totalMs)), leftMs);
    const end = await runAttempt(call, controller.signal, this.deps);
    clearTimeout(timer);
    // Whatever went wrong above, no socket outlives the slot.
    if (!('response' in end && end.response)) controller.abort(new Abandoned());
    this.deps.observe(end.outcome, performance.now() - call.startedAt);
    await call.reporter.settle({ end, sent: call.sent, pace: call.pace });

    const code = 'error' in end ? end.error?.code : undefined;
    this.deps.log.debug({ fetch: call.execution.id, host: call.gate, outcome: end.outcome, code }, 'An attempt ended');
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
