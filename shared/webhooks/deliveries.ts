import type { TurnJob } from '../queue/queues.ts';
import type { Scripts } from '../redis/scripts.ts';
import type { FetchFailure } from '../schemas/fetch.ts';

export interface DeliveryAttempt {
  startedAt: number;
  durationMs: number;
  status?: number;
  error?: Pick<FetchFailure, 'code' | 'message'>;
}

export interface Delivery {
  /** The `webhook-id`, the same on every try. */
  id: string;
  fetchId: string;
  /** Such as `fetch.finished`. */
  type: string;
  state: 'pending' | 'delivered' | 'failed';
  attempts?: DeliveryAttempt[];
  createdAt: number;
  dueAt?: number;
}

export type DeliveryVerdict = { state: 'delivered' | 'failed' } | { state: 'pending'; delayMs: number };

/** Webhook deliveries. The script that logs an event makes them. */
export class Deliveries {
  constructor(private readonly scripts: Scripts) {}

  begin(job: TurnJob): Promise<Delivery | undefined> {
    return this.scripts.run('webhooks/begin', job);
  }

  async settle(job: TurnJob, attempt: DeliveryAttempt, verdict: DeliveryVerdict): Promise<void> {
    await this.scripts.run('webhooks/settle', { ...job, attempt, ...verdict });
  }

  /** Puts it back in line without counting a try. */
  async giveBack(job: TurnJob): Promise<void> {
    await this.scripts.run('webhooks/settle', job);
  }

  async wake(id: string, dueAt: number): Promise<void> {
    await this.scripts.run('webhooks/wake', { id, dueAt });
  }
}
