import type { Stores } from '../../shared/stores.ts';
import type { Interceptor, Next } from './call.ts';
import { cookies } from './interceptors/cookies.ts';
import { decoding } from './interceptors/decoding.ts';
import { followUps } from './interceptors/follow-ups.ts';
import { hsts } from './interceptors/hsts.ts';
import { network } from './interceptors/network.ts';
import { slot } from './interceptors/slot.ts';
import type { Transport } from './transport/transport.ts';

/** Builds the path of one attempt, outermost first. */
export function buildChain(stores: Stores, transport: Transport): Next {
  const interceptors: Interceptor[] = [
    // Loops, so that all below runs for every hop.
    followUps,
    // May change the port, so it comes before the slot.
    hsts(stores.hsts),
    slot,
    // Read only once the slot is held, so that they are as fresh as can be.
    cookies(stores.jars),
    decoding,
  ];
  return interceptors.reduceRight<Next>((next, interceptor) => (hop) => interceptor(hop, next), network(transport));
}
