import type { Begun, Execution } from '../../shared/fetches/executions.ts';
import type { Outcome, Pace, Sequel } from '../../shared/fetches/outcome.ts';
import type { Cookie } from '../../shared/jars/cookie.ts';
import type { Settings } from '../../shared/requests/settings.ts';
import type { Redirect } from '../../shared/schemas/fetch.ts';
import type { Aborter } from '../aborter.ts';
import type { AttemptClock } from '../attempts/clock.ts';
import type { KeptBody } from '../attempts/kept-body.ts';
import type { Reporter } from '../attempts/reporter.ts';
import type { Route } from '../net/route.ts';
import type { AttemptSpan } from '../tracing/attempt-span.ts';
import type { Key, Keyring, KeyState } from './auth/keyring.ts';
import type { Challenge, Question } from './challenge.ts';
import type { HeaderList } from './header-list.ts';
import type { Submission } from './login/submission.ts';
import type { Match } from './rules.ts';
import type { OutgoingBody } from './transport/connection.ts';
import type { WireResponse } from './transport/exchange.ts';

/** Credentials on their way to an origin. */
export interface Offer {
  question: Question;
  key: Key;
  /** It goes out before any challenge. */
  unasked?: boolean;
  /** Its challenge is from an earlier execution, so a Digest nonce may have expired. */
  late?: boolean;
  round?: number;
}

/** How far a fetch has come. It is the checkpoint from which any worker can go on. */
export interface Trail extends KeyState {
  url: string;
  method: string;
  /** False once a redirect has turned the request into a GET. */
  withBody: boolean;
  /** The origin that the request's headers and credentials were written for. */
  home: string;
  redirects: Redirect[];
  /** The cookies of a fetch that has no jar. */
  cookies: Cookie[];
  offer?: Offer;
  /** The `event` of the attempt that has asked the first URL again, since a later one seemed to have expired. */
  wentBackIn?: number;
  /** What the client was asked. */
  question?: Question;
  /** Of the token or login whose refusal made it ask for a renewal, if it has got no other answer since. */
  refusedVersion?: number;
  /** How often in a row it was sent again because its credentials had been replaced. */
  resends?: number;
  /** How often in a row it has found its token run out, without sending anything. */
  renewalsUnsent?: number;
  /** Of a token's renewal: why one spelling of Basic was refused, so that it now tries the other. */
  firstRefusal?: string;
  /** Of a login: what it sends, once that is known, and the start of the attempt that found it. */
  submission?: Submission & { attempt?: number };
  /** Names the last robots file that it has waited for. */
  awaitedRobots?: string;
}

/** What the interceptors share during one execution. */
export interface Call extends Omit<Begun<Trail>, 'turn' | 'checkpoint' | 'answer' | 'hasAnswers'> {
  keyring: Keyring;
  execution: Execution;
  settings: Settings;
  trail: Trail;
  reporter: Reporter;
  /** The host whose slot is held. */
  gate: string;
  /** How many requests this execution has made before the current one. */
  hops: number;
  /** The current hop may have reached its server. */
  hopSent: boolean;
  /** Any hop of any attempt may have. */
  sent: boolean;
  /** By `performance.now()`. */
  startedAt: number;
  clock: AttemptClock;
  pace: Pace;
  /** With tracing on. */
  span?: AttemptSpan;
  /** What earlier attempts have received of the body. */
  kept?: KeptBody;
  /** How many bytes of the body are kept now, and how many were when this attempt resumed it. */
  reached: number;
  resumedFrom?: number;
  /** Aborts the call at once if this worker can no longer be sure that it owns the fetch. */
  checkLease(): void;
}

/** One request on its way down the chain. */
export interface Hop {
  call: Call;
  url: URL;
  method: string;
  headers: HeaderList;
  body?: OutgoingBody;
  aborter: Aborter;
  /** What its `Authorization` header was made from. */
  key?: Key;
  /** The generation of the jar that its cookies came from. */
  generation?: number;
  route?: Route;
}

export interface HopResponse extends WireResponse {
  url: URL;
  /** `body` is no longer in the coding that `Content-Encoding` names. */
  decoded?: boolean;
  fromCache?: boolean;
  /** A plugin has made `body`, whose bytes may not be the server's. */
  rewritten?: boolean;
  /** `body` begins with what earlier attempts have received. */
  resumed?: boolean;
  /** Once `body` has been read, the checksum that it had before it was decoded. */
  codedDigest?(): string;
  /** Once `body` has been read, fails unless it has the caller's checksum. `stored` reads it again. */
  verify?(stored: () => AsyncIterable<Buffer> | Buffer[]): Promise<void>;
  /** The server's failure that a stale copy stands in for. */
  inPlaceOf?: HopResponse;
  /** For a 401 or 407 that nothing known could answer. */
  challenge?: Challenge;
  /** The caller's rule that decides about it. */
  match?: Match;
  /** Of a page: what follows it, once its body has been read. */
  sequel?(): Sequel;
}

export type Next = (hop: Hop) => Promise<HopResponse>;
export type Interceptor = (hop: Hop, next: Next) => Promise<HopResponse>;

/** An interceptor has decided how the execution ends, and there is no response to keep. */
export class EarlyOutcome extends Error {
  constructor(readonly outcome: Outcome<Trail>) {
    super();
  }
}

/** The execution is over but the fetch is not ours to end: it waits in another line, was canceled or was taken over. */
export class Abandoned extends Error {}

/** The worker is stopping, or is cut off from Redis. Another will go on with the fetch if that is safe. */
export class Interrupted extends Error {}
