import type { Replication } from '../../../shared/fetches/replication.ts';
import { hostOf } from '../../../shared/http/host.ts';
import { isHttp, isIdempotent } from '../../../shared/http/rules.ts';
import { Abandoned, type Call, type Interceptor } from '../call.ts';

/** Whether the call's current hop must not be sent twice. */
export function isUnsafe({ trail, settings }: Call): boolean {
  return !isIdempotent(trail.method) && !settings.retry.unsafe;
}

/** Whether an HTTP request of the call may reach a server. */
export function usesNetwork({ offline, settings }: Call): boolean {
  return !offline && settings.cache !== 'only';
}

/** Holds the slot of each hop's host, and checkpoints the call. The first hop's slot came with the job. */
export function holdSlot(replication: Replication | undefined): Interceptor {
  return async (hop, next) => {
    const { call } = hop;
    const gate = hostOf(hop.url);
    const needsNone = call.offline || (call.settings.cache === 'only' && isHttp(hop.url));
    if (!needsNone && (call.hops > 0 || gate !== call.gate)) {
      const goesOn = await call.reporter.hop({ gate, unsafe: isUnsafe(call), sent: call.sent, checkpoint: call.trail });
      if (!goesOn) throw new Abandoned();
      call.gate = gate;
    }
    if (replication && isUnsafe(call)) {
      // A new primary that did not know of this hop would have it sent again.
      const claim = { id: call.execution.id, nonce: call.execution.nonce, step: call.reporter.hopStep };
      if (!(await replication.awaitCopies(claim, hop.aborter.signal))) throw new Abandoned();
    }
    return next(hop);
  };
}
