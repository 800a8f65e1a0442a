import type { Credential } from '../schemas/auth.ts';
import type { ProxyRule } from '../schemas/proxy.ts';
import type { Priority } from '../schemas/request.ts';
import type { SettingsLayer } from '../schemas/settings.ts';
import type { StoredBody } from './body.ts';
import type { OwnCredentials } from './live.ts';

/** A request as it is stored: complete in itself, unless its manager is live (`live.ts`). */
export interface AcceptedRequest {
  /** Without user info. */
  url: string;
  method: string;
  body?: StoredBody;
  /** Only what differs from the built-in defaults. */
  settings: SettingsLayer;
  proxyRules?: ProxyRule[];
  credentials?: Credential[];
  metadata?: unknown;
  own?: OwnCredentials;
  /** This request is cut short, and the whole of it is in that upload; see `fetches/stored-request.ts`. */
  whole?: { upload: string; size: number };
}

/** All that a new fetch is made from. */
export interface Submission {
  request: AcceptedRequest;
  manager: string;
  /** Set if the manager was recalled and not read, so that the script must check it. */
  managerStamp?: string;
  priority: Priority;
  tags: string[];
  delayMs?: number;
  runAt?: number;
  retryOf?: string;
  /** See `FetchRecord`. */
  trace?: string;
  /** What a retry or a next page takes over from an earlier fetch's record. */
  place?: number;
  page?: { first: string; number: number; marks?: string[] };
}
