// Only types come from the server's schemas, so none of its code is loaded.
import type { z } from 'zod';
import type { answerSchema } from '../shared/schemas/auth.ts';
import type { Batch, batchDefaultsSchema, batchWebhookSchema } from '../shared/schemas/batch.ts';
import type { EventType } from '../shared/schemas/event.ts';
import type { ErrorCode, Fetch, FetchState } from '../shared/schemas/fetch.ts';
import type { hostRuleSchema } from '../shared/schemas/host.ts';
import type { cookieChangeSchema, jarPolicySchema, setCookiesSchema } from '../shared/schemas/jar.ts';
import type { loginSchema } from '../shared/schemas/login.ts';
import type { managerSchema } from '../shared/schemas/manager.ts';
import type { oauth2Schema, RenewalView } from '../shared/schemas/oauth2.ts';
import type { problemSchema } from '../shared/schemas/problem.ts';
import type { queueRuleSchema } from '../shared/schemas/queue.ts';
import type { retryTermsSchema } from '../shared/schemas/repair.ts';
import type { requestSchema } from '../shared/schemas/request.ts';
import type { scheduleInputSchema } from '../shared/schemas/schedule.ts';
import type { uploadSchema } from '../shared/schemas/upload.ts';

export type { Batch } from '../shared/schemas/batch.ts';
export type { DeliveryView as Delivery } from '../shared/schemas/delivery.ts';
export type { FeedEvent, FetchEvent } from '../shared/schemas/event.ts';
export type {
  Attempt,
  ErrorCode,
  Fetch,
  FetchFailure,
  FetchResponse,
  FetchState,
  Timings,
} from '../shared/schemas/fetch.ts';
export type { Host } from '../shared/schemas/host.ts';
export type { CookieView as Cookie, EditReport as CookieReport, JarView as Jar } from '../shared/schemas/jar.ts';
export type { RenewalView as Renewal } from '../shared/schemas/oauth2.ts';
export type { PaginationStop } from '../shared/schemas/paginate.ts';
export type { Page } from '../shared/schemas/query.ts';
export type { Queue } from '../shared/schemas/queue.ts';
export type { RawResponse, RawResult } from '../shared/schemas/raw-response.ts';
export type { CancelReport, Failures, RetryReport } from '../shared/schemas/repair.ts';
export type { Schedule } from '../shared/schemas/schedule.ts';
export type { ShownRequest } from '../shared/schemas/shown-request.ts';
export type { Stats } from '../shared/schemas/stats.ts';

export type FetchRequest = z.input<typeof requestSchema>;
export type Answer = z.input<typeof answerSchema>;
export type BatchDefaults = z.input<typeof batchDefaultsSchema>;
export type BatchWebhook = z.input<typeof batchWebhookSchema>;
export type RetryTerms = z.input<typeof retryTermsSchema>;
export type HostRule = z.input<typeof hostRuleSchema>;
export type QueueRule = z.input<typeof queueRuleSchema>;
export type ResponseRule = NonNullable<FetchRequest['rules']>[number];
export type Paginate = NonNullable<FetchRequest['paginate']>;
export type JarPolicy = z.input<typeof jarPolicySchema>;
export type NewCookies = z.input<typeof setCookiesSchema>;
export type CookieChange = z.input<typeof cookieChangeSchema>;
export type ManagerSettings = z.input<typeof managerSchema>;
export type Manager = ManagerSettings & { name: string; networkAccessible: boolean; renewal?: RenewalView };
export type Login = z.input<typeof loginSchema>;
export type OAuth2 = z.input<typeof oauth2Schema>;
export type ScheduleDefinition = z.input<typeof scheduleInputSchema>;
export type Upload = z.output<typeof uploadSchema>;
export type Problem = z.output<typeof problemSchema>;

export type WebhookMessage =
  | { type: `fetch.${EventType}`; timestamp: string; data: Fetch }
  | { type: 'batch.finished'; timestamp: string; data: Batch };

/** What the events of all fetches can be filtered by. */
export interface EventFilter {
  state?: FetchState;
  host?: string;
  manager?: string;
  tag?: string;
  batch?: string;
}

export interface FetchFilter extends EventFilter {
  queue?: string;
  /** Of an ended fetch's response, or `none` if it ended without one. */
  status?: number | 'none';
  /** Of its error. */
  code?: ErrorCode;
  /** Created at this time or later. As text, a time with its zone, or a date in UTC. */
  since?: string | Date;
  /** Created before this time. */
  until?: string | Date;
  /** Whether it has `retriedBy`. */
  retried?: boolean;
  /** Its URL holds this text. */
  url?: string;
}

export interface PageOptions {
  cursor?: string;
  limit?: number;
}

export interface CallOptions {
  /** Ends the call. The work that the service has accepted goes on. */
  signal?: AbortSignal;
}

export interface SubmitOptions extends CallOptions {
  /** Default: a random one, which makes the client's own retries safe. */
  idempotencyKey?: string;
  /** The parent of the work's spans, for a program whose `fetch` does not send one by itself. */
  traceparent?: string;
}

export interface RetryOptions extends SubmitOptions, RetryTerms {}

export interface BulkOptions extends CallOptions {
  /** Only counts. */
  dryRun?: boolean;
}

export interface WaitOptions extends CallOptions {
  /** After this long it resolves with things as they are. Default: no limit. */
  timeoutMs?: number;
}
