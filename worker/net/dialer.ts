import type { LookupAddress } from 'node:dns';
import { once } from 'node:events';
import { connect, isIP, type Socket } from 'node:net';
import { codeOf } from '../../shared/base/errors.ts';
import { MINUTE_MS } from '../../shared/base/limits.ts';
import { settlesWithin, untilAborted } from '../../shared/base/time.ts';
import { FetchError, networkError } from '../http/errors.ts';
import type { AddressGuard } from './guard.ts';
import { notLocal, pairWithLocal } from './local-address.ts';
import type { Resolver } from './resolver.ts';
import type { Opening } from './stopwatch.ts';

/** Node drops an address when it moves on to the next, so its default of 250 ms would rule out distant servers. */
const NEXT_ADDRESS_MS = 1500;
/** Behind a proxy there is often no DNS, and its silence must not use up the time to connect. */
const PROXIED_LOOKUP_MS = 2000;

export interface Endpoint {
  /** A name or an address, without brackets. */
  hostname: string;
  port: number;
}

export function describeEndpoint({ hostname, port }: Endpoint): string {
  return hostname.includes(':') ? `[${hostname}]:${port}` : `${hostname}:${port}`;
}

/**
 * Opens every outgoing TCP connection. It resolves a name once and connects only to addresses that passed the guard.
 */
export class Dialer {
  constructor(private readonly deps: { resolver: Resolver; guard: AddressGuard }) {}

  async allowedAddresses({ hostname, port }: Endpoint, { signal, stopwatch }: Opening): Promise<LookupAddress[]> {
    if (!isIP(hostname)) stopwatch.enter('dnsMs');
    const found = await untilAborted(this.deps.resolver.resolve(hostname), signal);
    const refusals = found.map(({ address }) => this.deps.guard.refusal(address, port));
    const allowed = found.filter((_, index) => refusals[index] === undefined);
    if (allowed.length > 0) return allowed;
    throw blocked(hostname, refusals[0]);
  }

  /** For a target that a proxy will resolve. It may pick any address, and may know a name that is unknown here. */
  async refuseIfKnownBad({ hostname, port }: Endpoint, { signal, stopwatch }: Opening): Promise<void> {
    if (!isIP(hostname)) stopwatch.enter('dnsMs');
    const lookup = this.deps.resolver.resolve(hostname).catch(() => []);
    if (!(await untilAborted(settlesWithin(lookup, PROXIED_LOOKUP_MS), signal))) return;
    for (const { address } of await lookup) {
      const refusal = this.deps.guard.refusal(address, port);
      if (refusal) throw blocked(hostname, refusal);
    }
  }

  async dial(endpoint: Endpoint, opening: Opening, local?: string): Promise<Socket> {
    const { signal, stopwatch } = opening;
    const addresses = await this.allowedAddresses(endpoint, opening);
    const pair = local === undefined ? undefined : pairWithLocal(local, addresses);
    stopwatch.enter('connectMs');
    const socket = connect({
      host: pair?.target.address ?? endpoint.hostname,
      localAddress: pair?.localAddress,
      port: endpoint.port,
      lookup: (_name, _options, answer) => process.nextTick(answer, null, addresses),
      autoSelectFamily: true,
      autoSelectFamilyAttemptTimeout: NEXT_ADDRESS_MS,
      noDelay: true,
      keepAlive: true,
      keepAliveInitialDelay: MINUTE_MS,
    });
    await established(socket, 'connect', { endpoint, signal }).catch((error: unknown) => {
      throw local && error instanceof FetchError && codeOf(error.cause) === 'EADDRNOTAVAIL' ? notLocal(local) : error;
    });
    stopwatch.address = socket.remoteAddress;
    return socket;
  }
}

/** The refusal names the address, so only a name is put before it. */
function blocked(hostname: string, refusal = 'it has no address'): FetchError {
  return new FetchError('address_blocked', isIP(hostname) ? refusal : `${hostname} is refused: ${refusal}`);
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
