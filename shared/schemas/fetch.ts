import { z } from 'zod';
import { PAGINATION_STOPS } from './paginate.ts';

export const FETCH_STATES = ['scheduled', 'queued', 'running', 'waiting', 'finished', 'failed', 'canceled'] as const;
export const ENDED_STATES = ['finished', 'failed', 'canceled'] as const;

export const ERROR_CODES = [
  'connection_refused',
  'remote_host_closed',
  'host_not_found',
  'timeout',
  'ssl_handshake_failed',
  'network_not_accessible',
  'unknown_network_error',
  'too_many_redirects',
  'insecure_redirect',
  'proxy_connection_refused',
  'proxy_connection_closed',
  'proxy_not_found',
  'proxy_timeout',
  'proxy_authentication_required',
  'unknown_proxy_error',
  'protocol_invalid_operation',
  'authentication_required',
  'content_access_denied',
  'content_not_found',
  'content_operation_not_permitted',
  'content_conflict',
  'content_gone',
  'too_many_requests',
  'unknown_content_error',
  'internal_server_error',
  'operation_not_implemented',
  'service_unavailable',
  'unknown_server_error',
  'operation_canceled',
  'address_blocked',
  'response_too_large',
  'decode_failed',
  'protocol_failure',
  'cache_miss',
  'robots_disallowed',
  'outcome_unknown',
  'storage_failed',
  'plugin_failed',
  'rejected_by_rule',
  'checksum_mismatch',
] as const;

export const fetchErrorSchema = z
  .object({
    code: z.enum(ERROR_CODES),
    message: z.string(),
    retryable: z
      .boolean()
      .describe('The cause may pass. Whether repeating is safe is a matter of the method and `requestSent`.'),
    requestSent: z.boolean().describe('Some of the request may have reached a server, on any hop of any attempt.'),
    details: z.record(z.string(), z.unknown()).optional(),
  })
  .meta({ id: 'FetchError' });

const redirectSchema = z.object({ status: z.int(), url: z.string(), location: z.string() });

const responseSchema = z
  .object({
    status: z.int(),
    url: z.string(),
    httpVersion: z.string().nullable(),
    redirects: z.array(redirectSchema),
    headers: z
      .record(z.string(), z.union([z.string(), z.array(z.string())]))
      .describe('Lower-case names. Repeated headers are joined with commas, but `set-cookie` is always a list.'),
    size: z.int(),
    fromCache: z.boolean(),
    text: z.string().optional(),
    base64: z.string().optional(),
    bodyUrl: z.string(),
  })
  .meta({ id: 'Response' });

const phase = (description: string) => z.int().optional().describe(description);

const timingsSchema = z
  .object({
    queuedMs: phase('In line for a slot or a renewal, from when it was due. It is no part of `durationMs`.'),
    dnsMs: phase('Resolving names.'),
    connectMs: phase("Opening TCP connections and a proxy's tunnels."),
    tlsMs: phase('TLS handshakes.'),
    waitMs: phase('From the first byte sent until the head of the response has come.'),
    receiveMs: phase('From then until the end of the body.'),
  })
  .meta({
    id: 'Timings',
    description: "Sums over the attempt's requests, such as redirects. A phase that did not occur is left out.",
  });

export const attemptSchema = z
  .object({
    startedAt: z.iso.datetime(),
    durationMs: z.int().nullable().describe('`null` while it runs.'),
    status: z.int().optional(),
    error: fetchErrorSchema.pick({ code: true, message: true }).optional(),
    resumedFrom: z.int().optional().describe('How many bytes of the body it took over from earlier attempts.'),
    timings: timingsSchema.optional(),
    remoteAddress: z.string().optional().describe("The IP address that its last request connected to, or its proxy's."),
  })
  .meta({ id: 'Attempt' });

export const fetchSchema = z
  .object({
    id: z.string(),
    state: z.enum(FETCH_STATES),
    manager: z.string(),
    request: z.object({ method: z.string(), url: z.string() }),
    priority: z.enum(['high', 'normal', 'low']),
    tags: z.array(z.string()),
    metadata: z.unknown(),
    batch: z.string().nullable(),
    batchIndex: z.int().nullable().describe("Its place among its batch's requests, from 0."),
    schedule: z.string().nullable(),
    retryOf: z.string().nullable().describe('The fetch that it runs again.'),
    retriedBy: z.string().nullable().describe('Its latest retry.'),
    queue: z.string().nullable(),
    page: z.int().nullable().describe('With `paginate`, its number, from 1.'),
    nextPage: z.string().nullable().describe('The fetch of the page that follows.'),
    paginationStopped: z.enum(PAGINATION_STOPS).nullable().describe('Why no page follows this one.'),
    response: responseSchema.nullable(),
    error: fetchErrorSchema.nullable(),
    challenge: fetchErrorSchema.nullable().describe('What a `waiting` fetch needs an answer to.'),
    attempts: z
      .array(attemptSchema)
      .describe('With `retry.forMs`, or of a download that resumes, the first and the latest.'),
    attemptCount: z.int(),
    createdAt: z.iso.datetime(),
    runAt: z.iso.datetime().nullable().describe("When a `scheduled` fetch will join its host's line."),
    endedAt: z.iso.datetime().nullable(),
  })
  .meta({ id: 'Fetch' });

export type Fetch = z.output<typeof fetchSchema>;
export type Attempt = z.output<typeof attemptSchema>;
export type Timings = z.output<typeof timingsSchema>;
export type FetchState = Fetch['state'];
export type FetchFailure = z.output<typeof fetchErrorSchema>;
export type ErrorCode = FetchFailure['code'];
export type FetchResponse = z.output<typeof responseSchema>;
export type Redirect = z.output<typeof redirectSchema>;
