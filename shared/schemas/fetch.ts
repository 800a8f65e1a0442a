import { z } from 'zod';

export const FETCH_STATES = ['scheduled', 'queued', 'running', 'waiting', 'finished', 'failed', 'canceled'] as const;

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
  'outcome_unknown',
  'storage_failed',
  'plugin_failed',
] as const;

export const fetchErrorSchema = z.object({
  code: z.enum(ERROR_CODES),
  message: z.string(),
  /** The cause may pass. Whether repeating is safe is a matter of the method and `requestSent`. */
  retryable: z.boolean(),
  /** Some of the request may have reached a server, on any hop of any attempt. */
  requestSent: z.boolean(),
  details: z.record(z.string(), z.unknown()).optional(),
});

const redirectSchema = z.object({ status: z.int(), url: z.string(), location: z.string() });

export const responseSchema = z.object({
  status: z.int(),
  url: z.string(),
  httpVersion: z.string().nullable(),
  redirects: z.array(redirectSchema),
  /** Lower-case names. Repeated headers are joined with commas, but `set-cookie` is always a list. */
  headers: z.record(z.string(), z.union([z.string(), z.array(z.string())])),
  size: z.int(),
  fromCache: z.boolean(),
  text: z.string().optional(),
  base64: z.string().optional(),
  bodyUrl: z.string(),
});

export const attemptSchema = z.object({
  startedAt: z.iso.datetime(),
  /** `null` while it runs. */
  durationMs: z.int().nullable(),
  status: z.int().optional(),
  error: fetchErrorSchema.pick({ code: true, message: true }).optional(),
});

export const fetchSchema = z.object({
  id: z.string(),
  state: z.enum(FETCH_STATES),
  manager: z.string(),
  request: z.object({ method: z.string(), url: z.string() }),
  priority: z.enum(['high', 'normal', 'low']),
  tags: z.array(z.string()),
  metadata: z.unknown(),
  batch: z.string().nullable(),
  /** Its place among its batch's requests, from 0. */
  batchIndex: z.int().nullable(),
  schedule: z.string().nullable(),
  /** The fetch that it runs again. */
  retryOf: z.string().nullable(),
  response: responseSchema.nullable(),
  error: fetchErrorSchema.nullable(),
  /** What a `waiting` fetch needs an answer to. */
  challenge: fetchErrorSchema.nullable(),
  attempts: z.array(attemptSchema),
  createdAt: z.iso.datetime(),
  /** When a `scheduled` fetch will join its host's line. */
  runAt: z.iso.datetime().nullable(),
  endedAt: z.iso.datetime().nullable(),
});

export type Fetch = z.output<typeof fetchSchema>;
export type FetchState = Fetch['state'];
export type FetchFailure = z.output<typeof fetchErrorSchema>;
export type ErrorCode = FetchFailure['code'];
export type FetchResponse = z.output<typeof responseSchema>;
export type Redirect = z.output<typeof redirectSchema>;
