// The interface for plugins, exported as `fetchyard/plugin`. It imports nothing, so that it can stay as it is.

/** Immutable headers that keep their order and repetitions. Names match in any case; a character is one byte. */
export interface PluginHeaders {
  readonly entries: readonly (readonly [name: string, value: string])[];
  /** Repeated headers, joined with commas. */
  get(name: string): string | undefined;
  all(name: string): string[];
  has(name: string): boolean;
  with(name: string, value: string): PluginHeaders;
  without(name: string): PluginHeaders;
}

export interface PluginBody {
  size: number;
  /** Can be called any number of times. */
  open(): Buffer | AsyncIterable<Buffer>;
}

/** The fetch that a request belongs to. */
export interface PluginFetch {
  id: string;
  manager: string;
  tags: string[];
  metadata: unknown;
}

/** One hop: the first request of a fetch, or one that follows a redirect or a challenge. */
export interface PluginRequest {
  url: URL;
  method: string;
  headers: PluginHeaders;
  body?: PluginBody;
  /** Aborts when the fetch is canceled or times out. */
  signal: AbortSignal;
  fetch: PluginFetch;
}

export interface PluginResponse {
  status: number;
  headers?: PluginHeaders | Record<string, string | string[]>;
  /** Still in its content coding. */
  body?: string | Uint8Array | AsyncIterable<Uint8Array>;
}

export interface NextResponse extends PluginResponse {
  headers: PluginHeaders;
  body: AsyncIterable<Uint8Array>;
}

export interface PluginCookie {
  name: string;
  value: string;
  domain: string;
  path: string;
  secure: boolean;
  httpOnly: boolean;
  /** In epoch milliseconds; `null` for a session cookie. */
  expires: number | null;
}

/** A proxy URL, `null` for a direct connection, or a list of these to try in turn. */
export type ProxyChoice = string | null | (string | null)[];

/** What a module in `FETCHYARD_PLUGINS` exports as its default: this, or a function that makes it. */
export interface Plugin {
  name: string;
  /**
   * Runs for every hop that the cache does not answer, when all its headers are set and its host's slot is held.
   * It may change anything but the origin, or answer without calling `next`.
   */
  interceptor?(
    request: PluginRequest,
    next: (request: PluginRequest) => Promise<NextResponse>,
  ): Promise<PluginResponse>;
  /** By scheme, without the colon. The address guard does not see the connections that a handler makes. */
  schemes?: Record<string, (request: PluginRequest) => Promise<PluginResponse>>;
  /** Asked when neither `proxy` nor `proxyRules` decides. `undefined` leaves the choice to the next. */
  chooseProxy?(url: URL, fetch: PluginFetch): ProxyChoice | undefined | Promise<ProxyChoice | undefined>;
  /** Can only refuse: the jar's own rules still hold. */
  cookiePolicy?: {
    save?(cookie: PluginCookie, url: URL, fetch: PluginFetch): boolean;
    send?(cookie: PluginCookie, url: URL, fetch: PluginFetch): boolean;
  };
}

/** Gives a plugin written in JavaScript its types. */
export function definePlugin(plugin: Plugin): Plugin {
  return plugin;
}
