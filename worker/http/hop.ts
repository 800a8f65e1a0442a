import { isHarmlessHeader } from '../../shared/http/rules.ts';
import { mergeHeaders } from '../../shared/requests/settings.ts';
import type { HeaderSettings } from '../../shared/schemas/headers.ts';
import { USER_AGENT } from '../../shared/version.ts';
import type { Hop } from './call.ts';
import { ACCEPTED_CODINGS } from './codings/codings.ts';
import { HeaderList } from './header-list.ts';

/** The request for the place that the call's trail has reached. */
export function hopAtTrail({ call, body, signal }: Pick<Hop, 'call' | 'body' | 'signal'>): Hop {
  const { trail, settings, request } = call;
  const url = new URL(trail.url);
  // A part of a compressed body cannot be decoded, so browsers ask for ranges uncompressed.
  const wantsRange = Object.entries(settings.headers).some(([name, value]) => value && name.toLowerCase() === 'range');
  const defaults: HeaderSettings = {
    'User-Agent': USER_AGENT,
    Accept: '*/*',
    'Accept-Encoding': settings.decompress && !wantsRange ? ACCEPTED_CODINGS : null,
    'Content-Type': request.body?.contentType ?? null,
  };
  let headers = HeaderList.fromSettings(mergeHeaders(defaults, settings.headers)).without('content-length');
  // A type typed by hand cannot know the boundary that the parts were joined with.
  if (
    request.body?.contentType.includes('boundary=') &&
    /^multipart\/[^;]+$/i.test(headers.get('content-type') ?? '')
  ) {
    headers = headers.with('Content-Type', `${headers.get('content-type')};${request.body.contentType.split(';')[1]}`);
  }
  if (url.origin !== trail.home) headers = headers.filter(isHarmlessHeader);
  if (!trail.withBody) headers = headers.filter((name) => !/^content-/i.test(name));
  return { call, url, method: trail.method, headers, body: trail.withBody ? body : undefined, signal };
}
