import type { Hop, Next } from '../call.ts';
import type { Transport } from '../transport/transport.ts';

/** To be called just before the first byte of a request is written. It may throw, and then nothing must be. */
export function markSending({ call, aborter }: Hop): void {
  call.checkLease();
  aborter.throwIfAborted();
  call.pace.sentAfterMs ??= Math.ceil(performance.now() - call.startedAt);
  call.hopSent = true;
  call.sent = true;
}

/** The end of the chain for http and https. */
export function network(transport: Transport): Next {
  return async (hop) => {
    const { call, url, method, headers, body, aborter, route } = hop;
    const { httpVersion, timeout } = call.settings;
    const onSending = (): void => markSending(hop);
    const request = {
      url,
      method,
      headers,
      body,
      aborter,
      route,
      httpVersion,
      timeout,
      onSending,
      stopwatch: call.reporter.timings.startRequest(),
    };
    const response = await (call.span ? call.span.send(transport, request) : transport.send(request));
    return Object.assign(response, { url });
  };
}
