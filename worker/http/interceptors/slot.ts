import { hostOf } from '../../../shared/hosts/host.ts';
import { isHttp, isIdempotent } from '../../../shared/http/rules.ts';
import { Abandoned, type Call, type Interceptor } from '../call.ts';

/** Whether the call's current hop must not be sent twice. */
export function isUnsafe({ trail, settings }: Call): boolean {
  return !isIdempotent(trail.method) && !settings.retry.unsafe;
}

/** Holds the slot of each hop's host, and checkpoints the call. The first hop's slot came with the job. */
export const slot: Interceptor = async (hop, next) => {
  const { call } = hop;
  const gate = hostOf(hop.url);
  const needsNone = call.offline || (call.settings.cache === 'only' && isHttp(hop.url));
  if (!needsNone && (call.hops > 0 || gate !== call.gate)) {
    const goesOn = await call.reporter.hop({ gate, unsafe: isUnsafe(call), sent: call.sent, checkpoint: call.trail });
    if (!goesOn) throw new Abandoned();
    call.gate = gate;
  }
  return next(hop);
};
