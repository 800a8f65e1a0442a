import type { LookupAddress } from 'node:dns';
import { isIP } from 'node:net';
import { networkInterfaces } from 'node:os';
import { FetchError } from '../http/errors.ts';

/** Pairs the `localAddress` setting, an address or an interface's name, with a target address of the same family. */
export function pairWithLocal(
  local: string,
  targets: LookupAddress[],
): { localAddress: string; target: LookupAddress } {
  const ofInterface = Object.entries(networkInterfaces()).find(([name]) => name === local)?.[1] ?? [];
  // A link-local address, which has a scope, leads nowhere.
  const own = isIP(local) ? [local] : ofInterface.flatMap(({ address, scopeid }) => (scopeid ? [] : address));
  if (own.length === 0) throw notLocal(local);
  for (const target of targets) {
    const localAddress = own.find((address) => isIP(address) === target.family);
    if (localAddress) return { localAddress, target };
  }
  throw new FetchError('unknown_network_error', `localAddress ${local} is not of the IP version that the host has`);
}

/** Another worker may have it, so the attempt may be repeated. */
export function notLocal(local: string): FetchError {
  const message = `localAddress ${local} is neither an address nor an interface of this worker`;
  return new FetchError('unknown_network_error', message, { retryable: true });
}
