import type { Made } from '../../../shared/fetches/outcome.ts';
import type { HopResponse } from '../call.ts';

/** One call's view of what its manager renews, at one moment: a token, or a session in the call's jar. */
export interface Renewable {
  /** It rises with each renewal. */
  version: number;
  /** Of the settings that the value must have been got with. */
  basis?: string;
  /** Readies the call to be sent. It throws if the call must wait for a renewal, or fail for lack of one. */
  prepare(): void;
  /** The server has not asked for new credentials. */
  noteAccepted?(response: HopResponse): Promise<void>;
  /** It has. This throws if that makes the renewal a failure. */
  noteRefused?(): Promise<void>;
  renewalFetch(): Made;
}
