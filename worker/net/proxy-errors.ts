import { fromWire } from '../../shared/http/header-text.ts';
import type { ErrorCode } from '../../shared/schemas/fetch.ts';
import { Challenge } from '../http/challenge.ts';
import { FetchError } from '../http/errors.ts';
import type { ProxyServer } from './route.ts';

const PROXY_CODES: Partial<Record<ErrorCode, ErrorCode>> = {
  connection_refused: 'proxy_connection_refused',
  remote_host_closed: 'proxy_connection_closed',
  host_not_found: 'proxy_not_found',
  timeout: 'proxy_timeout',
  unknown_network_error: 'unknown_proxy_error',
  protocol_failure: 'unknown_proxy_error',
  ssl_handshake_failed: 'ssl_handshake_failed',
  address_blocked: 'address_blocked',
};

/** Restates a failure in talking to the proxy, so that it cannot be taken for the origin's. */
export function blameProxy(error: unknown, { name }: ProxyServer): unknown {
  const code = error instanceof FetchError && PROXY_CODES[error.code];
  if (!code) return error;
  const message = `The proxy ${name} failed: ${error.message}`;
  const details = { ...error.details, proxy: name };
  if (error instanceof Challenge) return new Challenge(error.question, message, details);
  return new FetchError(code, message, { retryable: error.retryable, details, cause: error });
}

export function proxyChallenge({ name, login, authorization }: ProxyServer, realm: string): Challenge {
  const rejected = login !== undefined || authorization !== undefined;
  const message = `The proxy ${name} ${rejected ? 'rejected the credentials' : 'needs credentials'}`;
  return new Challenge({ kind: 'proxy', target: name, realm }, message, { proxy: name, realm, rejected });
}

/** The proxy works, but would not or could not connect to the target. */
export function tunnelRefused(
  { name }: ProxyServer,
  target: string,
  why: { reason: string; retryable: boolean; status?: number },
): FetchError {
  const message = `The proxy ${name} did not connect to ${target}: ${fromWire(why.reason)}`;
  return new FetchError('unknown_proxy_error', message, {
    retryable: why.retryable,
    details: { proxy: name, status: why.status },
  });
}
