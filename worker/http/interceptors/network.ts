import type { Next } from '../call.ts';
import { FetchError } from '../errors.ts';
import type { Transport } from '../transport/transport.ts';

/** The end of the chain. */
export function network(transport: Transport): Next {
  return async ({ call, ...request }) => {
    if (call.offline) {
      throw new FetchError(
        'network_not_accessible',
        `The manager "${call.record.manager}" has networkAccessible: false`,
      );
    }
    const { httpVersion, timeout } = call.settings;
    const onSending = (): void => {
      call.checkLease();
      request.signal.throwIfAborted();
      call.hopSent = true;
      call.sent = true;
    };
    return { ...(await transport.send({ ...request, httpVersion, timeout, onSending })), url: request.url };
  };
}
