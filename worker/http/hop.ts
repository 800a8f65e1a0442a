import { USER_AGENT } from '../../shared/base/version.ts';
import { isHarmlessHeader } from '../../shared/http/rules.ts';
import { parseUrl } from '../../shared/http/written-url.ts';
import type { StoredBody } from '../../shared/requests/body.ts';
import {
  DEFAULT_SETTINGS,
  mergeHeaders,
  mergeSettings,
  type Settings,
  withDefaults,
} from '../../shared/requests/settings.ts';
import type { AcceptedRequest } from '../../shared/requests/submission.ts';
import type { HeaderSettings } from '../../shared/schemas/headers.ts';
import type { SettingsLayer } from '../../shared/schemas/settings.ts';
import type { Call, Hop, Trail } from './call.ts';
import { ACCEPTED_CODINGS } from './codings/codings.ts';
import { HeaderList } from './header-list.ts';
import { refererAbroad } from './referer.ts';

/** Those of a request that has no body and says nothing about its headers. */
const PLAIN_HEADERS = headersOf(DEFAULT_SETTINGS, undefined);

/** The trail of a request that has not begun. */
export function trailAtStart({ url, method }: AcceptedRequest): Trail {
  return { url, method, withBody: true, home: new URL(url).origin, redirects: [], cookies: [] };
}

/** Takes a call back to its first hop. It keeps the cookies and answers that it has gathered. */
export function startOver(call: Call): void {
  const { trail, request } = call;
  Object.assign(trail, { ...trailAtStart(request), cookies: trail.cookies, offer: undefined });
  call.hops++;
  call.hopSent = false;
}

/** Changes a call's settings for this execution. */
export function withSettings(call: Call, settings: SettingsLayer): void {
  call.request = { ...call.request, settings };
  call.settings = withDefaults(settings);
}

/** Like the request's own headers, these go to no other origin. */
export function withHeaders(call: Call, headers: HeaderSettings): void {
  withSettings(call, mergeSettings(call.request.settings, { headers }));
}

/** The request for the place that the call's trail has reached. */
export function hopAtTrail({ call, body, aborter }: Pick<Hop, 'call' | 'body' | 'aborter'>): Hop {
  const { trail, settings, request } = call;
  const url = parseUrl(trail.url);
  const isPlain = !request.body && !request.settings.headers && settings.decompress && !settings.checksum;
  let headers = isPlain ? PLAIN_HEADERS : headersOf(settings, request.body);
  if (url.origin !== trail.home) headers = headersAbroad(headers, trail);
  if (!trail.withBody) headers = headers.filter((name) => !/^content-/i.test(name));
  return {
    call,
    url,
    method: trail.method,
    headers,
    body: trail.withBody ? body : undefined,
    aborter,
    // A field that is added to a spread copy gives each copy a new shape in V8, which slows all code that reads it.
    key: undefined,
    generation: undefined,
    route: undefined,
  };
}

/** What goes to an origin that the headers were not written for. */
function headersAbroad(headers: HeaderList, trail: Trail): HeaderList {
  const harmless = headers.filter(isHarmlessHeader);
  const referer = refererAbroad(headers.all('referer')[0], trail);
  return referer ? harmless.with('Referer', referer) : harmless;
}

export function asksForRange({ headers }: Settings): boolean {
  return Object.entries(headers).some(([name, value]) => value && name.toLowerCase() === 'range');
}

function headersOf(settings: Settings, body: StoredBody | undefined): HeaderList {
  // A part of a compressed body cannot be decoded, so browsers ask for ranges uncompressed.
  const takesCodings = settings.decompress && !settings.checksum && !asksForRange(settings);
  const defaults: HeaderSettings = {
    'User-Agent': USER_AGENT,
    Accept: '*/*',
    'Accept-Encoding': takesCodings ? ACCEPTED_CODINGS : null,
    'Content-Type': body?.contentType ?? null,
  };
  const headers = HeaderList.fromSettings(mergeHeaders(defaults, settings.headers)).without('content-length');
  // A type typed by hand cannot know the boundary that the parts were joined with.
  const type = headers.get('content-type') ?? '';
  if (!body?.contentType.includes('boundary=') || !/^multipart\/[^;]+$/i.test(type)) return headers;
  return headers.with('Content-Type', `${type};${body.contentType.split(';')[1]}`);
}
