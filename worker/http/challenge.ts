import type { EventType } from '../../shared/schemas/event.ts';
import type { ErrorCode } from '../../shared/schemas/fetch.ts';
import type { AuthChallenge } from './auth/challenges.ts';
import { FetchError } from './errors.ts';

/** Who wants what of us. */
export interface Question {
  kind: 'origin' | 'proxy' | 'certificate';
  /** An origin, a proxy's name, or the `name:port` that showed the certificate. */
  target: string;
  realm?: string;
  /** An origin's, if it is one that a password can answer. */
  challenge?: AuthChallenge;
}

const KINDS: Record<Question['kind'], { code: ErrorCode; event: EventType }> = {
  origin: { code: 'authentication_required', event: 'authentication_required' },
  proxy: { code: 'proxy_authentication_required', event: 'proxy_authentication_required' },
  certificate: { code: 'ssl_handshake_failed', event: 'ssl_errors' },
};

/** A failure that an answer from the client could mend. */
export class Challenge extends FetchError {
  readonly event: EventType;

  constructor(
    readonly question: Question,
    message: string,
    details: Record<string, unknown>,
  ) {
    super(KINDS[question.kind].code, message, { details });
    this.event = KINDS[question.kind].event;
  }
}
