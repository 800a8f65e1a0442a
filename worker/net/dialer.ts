import type { LookupAddress } from 'node:dns';
import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { codeOf } from '../../shared/errors.ts';
import { MINUTE_MS } from '../../shared/limits.ts';
import { FetchError, networkError } from '../http/errors.ts';
import type { AddressGuard } from './guard.ts';
import type { Resolver } from './resolver.ts';

/** Node drops an address when it moves on to the next, so its default of 250 ms would rule out distant servers. */
const NEXT_ADDRESS_MS = 1500;

export interface Endpoint {
  /** A name or an address, without brackets. */
  hostname: string;
  port: number;
}

export function describeEndpoint({ hostname, port }: Endpoint): string {
  return hostname.includes(':') ? `[${hostname}]:${port}` : `${hostname}:${port}`;
}

/** Opens every outgoing TCP connection. It resolves a name once and connects only to addresses that passed the guard. */
export class Dialer {
  constructor(private readonly deps: { resolver: Resolver; guard: AddressGuard }) {}

  async allowedAddresses({ hostname, port }: Endpoint, signal: AbortSignal): Promise<LookupAddress[]> {
    const found = await untilAborted(this.deps.resolver.resolve(hostname), signal);
    const refusals = found.map(({ address }) => this.deps.guard.refusal(address, port));
    const allowed = found.filter((_, index) => refusals[index] === undefined);
    if (allowed.length > 0) return allowed;
    throw new FetchError('address_blocked', `${hostname} is refused: ${refusals[0]}`);
  }

  async dial(endpoint: Endpoint, signal: AbortSignal): Promise<Socket> {
    const addresses = await this.allowedAddresses(endpoint, signal);
    const socket = connect({
      host: endpoint.hostname,
      port: endpoint.port,
      lookup: (_name, _options, answer) => process.nextTick(answer, null, addresses),
      autoSelectFamily: true,
      autoSelectFamilyAttemptTimeout: NEXT_ADDRESS_MS,
      noDelay: true,
      keepAlive: true,
      keepAliveInitialDelay: MINUTE_MS,
    });
    return established(socket, 'connect', { endpoint, signal });
  }
}

/** Waits for a socket to be ready, and destroys it if it does not get there. */
export async function established<S extends Socket>(
  socket: S,
  event: 'connect' | 'secureConnect',
  { endpoint, signal }: { endpoint: Endpoint; signal: AbortSignal },
): Promise<S> {
  // Errors are read from whoever owns the socket at the time; between owners one must not end the process.
  socket.on('error', () => {});
  try {
    await once(socket, event, { signal });
    return socket;
  } catch (error) {
    socket.destroy();
    signal.throwIfAborted();
    throw networkError(mostTelling(error), describeEndpoint(endpoint));
  }
}

/** Of the failures at several addresses, a refusal says more than a missing route to one family. */
function mostTelling(error: unknown): unknown {
  if (!(error instanceof AggregateError)) return error;
  return error.errors.find((each) => codeOf(each) === 'ECONNREFUSED') ?? error.errors[0];
}

/** Stops waiting for work that cannot itself be stopped. */
export function untilAborted<T>(work: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const onAbort = (): void => reject(signal.reason);
    if (signal.aborted) onAbort();
    signal.addEventListener('abort', onAbort);
    work.then(resolve, reject).finally(() => signal.removeEventListener('abort', onAbort));
  });
}
