import type { Fetch } from '../../client/types.ts';
import { isIdempotent } from '../../shared/http/rules.ts';
import { inMib } from './fetch-progress.ts';

const TO_GO_ON = '--retry-for goes on for longer, such as --retry-for 1h.';

/** What the user can do about a failure, where its message does not say. */
export function adviceOn(fetch: Fetch): string | undefined {
  const { error, request, attempts, attemptCount } = fetch;
  if (error?.code === 'response_too_large') return 'Allow more with --max-filesize, such as --max-filesize 5G.';
  if (wasUnsafeToRetry(fetch))
    return `This ${request.method} may have taken effect. If a repeat is harmless, --retry-unsafe has it retried.`;
  if (!error?.retryable || request.method !== 'GET' || attemptCount < 2) return undefined;
  const resumedFrom = attempts.findLast((attempt) => attempt.resumedFrom)?.resumedFrom;
  if (resumedFrom) return `In ${attemptCount} attempts, it last resumed at ${inMib(resumedFrom)} MiB. ${TO_GO_ON}`;
  if (error.code !== 'remote_host_closed') return undefined;
  const needs = 'a strong ETag or Last-Modified, no content coding, and a server that heeds Range';
  return `None of its ${attemptCount} attempts resumed, which needs ${needs}.`;
}

function wasUnsafeToRetry({ error, request, attemptCount }: Fetch): boolean {
  if (!error?.retryable || !error.requestSent || attemptCount > 1 || isIdempotent(request.method)) return false;
  // These say that nothing was done, and are retried whatever the method.
  return error.code !== 'too_many_requests' && error.code !== 'rejected_by_rule';
}
