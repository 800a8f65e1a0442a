import type { Logger } from 'pino';
import { now } from '../../shared/base/clock.ts';
import { messageOf } from '../../shared/base/errors.ts';
import { isId } from '../../shared/base/ids.ts';
import { SECOND_MS } from '../../shared/base/limits.ts';
import type { Delivery, DeliveryAttempt } from '../../shared/deliveries/delivery.ts';
import { asWebhook } from '../../shared/deliveries/subscription.ts';
import type { TurnJob } from '../../shared/jobs/queues.ts';
import type { Webhook } from '../../shared/schemas/webhook.ts';
import type { Stores } from '../../shared/stores.ts';
import type { Aborter } from '../aborter.ts';
import { withDeadline } from '../http/deadline.ts';
import { discard } from '../http/discard.ts';
import { FetchError } from '../http/errors.ts';
import { retryAfterMs } from '../http/reset-time.ts';
import type { WireRequest } from '../http/transport/exchange.ts';
import { proxiesByRules } from '../net/proxy-rules.ts';
import { parseProxy } from '../net/route.ts';
import { Stopwatch } from '../net/stopwatch.ts';
import type { Network } from '../network.ts';
import type { WorkerSpans } from '../tracing/spans.ts';
import { webhookMessage } from './message.ts';
import { judgeDelivery } from './schedule.ts';

/** Standard Webhooks suggests 15 to 30 seconds. */
const ANSWER_MS = 20 * SECOND_MS;
const TIMEOUT = { connectMs: 10 * SECOND_MS, idleMs: 2 * ANSWER_MS };

type Answer = Pick<DeliveryAttempt, 'status' | 'error'> & { retryAfterMs?: number };

/** Runs the jobs of the webhook lane. Each is one try; redirects are not followed. */
export class WebhookProcessor {
  constructor(
    private readonly deps: { stores: Stores; network: Network; spans?: WorkerSpans; secrets: string[]; log: Logger },
  ) {}

  async process(job: TurnJob, aborter: Aborter): Promise<void> {
    const { deliveries } = this.deps.stores;
    const delivery = await deliveries.begin(job);
    if (!delivery) return;

    const startedAt = now();
    const { retryAfterMs, ...answer } = await this.#send(delivery, aborter).catch((error: unknown): Answer => {
      return {
        error: { code: error instanceof FetchError ? error.code : 'storage_failed', message: messageOf(error) },
      };
    });
    if (aborter.aborted && answer.error) return deliveries.giveBack(job);

    const attempt = { startedAt, durationMs: now() - startedAt, ...answer };
    const verdict = judgeDelivery(delivery, { attempt, retryAfterMs, random: Math.random() });
    await deliveries.settle(job, attempt, verdict);
    if (verdict.state === 'delivered') return;
    const facts = { delivery: delivery.id, owner: delivery.owner, ...answer };
    this.deps.log.warn(facts, verdict.state === 'failed' ? 'A webhook was given up' : 'A webhook will be tried again');
  }

  async #contentOf({ owner }: Delivery): Promise<{ setting?: string | Webhook | null; data: unknown; trace?: string }> {
    const { batches, fetches, views } = this.deps.stores;
    if (isId('b', owner)) {
      const trace = this.deps.spans && (await batches.traceOf(owner));
      return { setting: await batches.webhookOf(owner), data: await batches.read(owner), trace };
    }
    const fetch = await fetches.readEvenIfDeleted(owner);
    return {
      setting: fetch?.request.settings.webhook,
      data: fetch && (await views.shared(fetch)),
      trace: fetch?.record.trace,
    };
  }

  async #send(delivery: Delivery, outer: Aborter): Promise<Answer> {
    const { network, spans, secrets } = this.deps;
    const { setting, data, trace } = await this.#contentOf(delivery);
    if (!setting) throw new Error('What this delivery tells of is gone');
    const message = webhookMessage(delivery, { webhook: asWebhook(setting), data, secrets });

    const [proxy] = proxiesByRules(network.proxyRules, message.url) ?? [];
    const reason = (): Error => new FetchError('timeout', `The receiver did not answer within ${ANSWER_MS} ms`);
    return withDeadline({ ms: ANSWER_MS, aborter: outer, reason }, async (aborter) => {
      const request: WireRequest = {
        route: proxy ? { proxy: parseProxy(proxy) } : undefined,
        ...message,
        httpVersion: '1.1',
        timeout: TIMEOUT,
        aborter,
        stopwatch: new Stopwatch(),
      };
      const { status, headers, body } = await (spans
        ? spans.sendWebhook(network.transport, request, { delivery, trace })
        : network.transport.send(request));
      await discard(body);
      return { status, retryAfterMs: retryAfterMs(headers, now()) };
    });
  }
}
