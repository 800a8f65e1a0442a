import { isUtf8 } from 'node:buffer';
import { buffer } from 'node:stream/consumers';
import { StringDecoder } from 'node:string_decoder';
import { LIMITS } from '../base/limits.ts';
import { type BlobStore, unlessMissing } from '../bodies/blobs.ts';
import { encodingOf } from '../http/inline-body.ts';
import { extractMimeType } from '../http/mime-type.ts';
import { isHarmlessHeader } from '../http/rules.ts';
import { MASK, maskSecrets } from '../managers/secrets.ts';
import type { HeaderSettings } from '../schemas/headers.ts';
import type { SettingsLayer } from '../schemas/settings.ts';
import type { ShownRequest } from '../schemas/shown-request.ts';
import type { StoredBody } from './body.ts';
import { maskMultipart, maskText } from './masking.ts';
import { mergeHeaders } from './settings.ts';
import type { AcceptedRequest } from './submission.ts';

/** These must not follow a redirect to any origin, but are known to hold no credential. */
const PLAIN_HEADER =
  /^(if-.+|host|connection|origin|referer|prefer|trace(parent|state)|x-requested-with|(x-)?(idempotency-key|request-id|correlation-id)|.+-version)$/i;

type ShownBody = Pick<ShownRequest, 'text' | 'base64' | 'size' | 'truncated'>;

/** A request as it was accepted, for a person to read: without its secrets, and with the start of a large body. */
export async function showRequest(request: AcceptedRequest, blobs: BlobStore): Promise<ShownRequest> {
  const { method, url, body } = request;
  const { headers: given, ...settings } = request.settings;
  const headers = body ? withBodyType(given ?? {}, body) : (given ?? {});
  return {
    method,
    // It has no query, and may have megabytes.
    url: url.startsWith('data:') ? url : maskText(url),
    headers: Object.fromEntries(Object.entries(headers).map(([name, value]) => [name, maskHeader(name, value)])),
    ...(body ? await showBody(body, headers, blobs) : { size: null, truncated: false }),
    settings: maskSettings(settings),
  };
}

function headerIn(headers: HeaderSettings, wanted: string): string | undefined {
  return Object.entries(headers)
    .find(([name]) => name.toLowerCase() === wanted)?.[1]
    ?.toString();
}

/** As it is sent: a multipart type that the caller wrote gets the boundary that the body was made with. */
function withBodyType(given: HeaderSettings, { contentType }: StoredBody): HeaderSettings {
  const type = headerIn(given, 'content-type') ?? '';
  const boundary = /;\s*boundary=.*/.exec(contentType)?.[0];
  return boundary && /^multipart\//i.test(type) && !/boundary=/i.test(type)
    ? mergeHeaders(given, { 'content-type': type + boundary })
    : mergeHeaders<HeaderSettings>({ 'content-type': contentType }, given);
}

function maskHeader(name: string, value: HeaderSettings[string]): HeaderSettings[string] {
  if (value === null) return null;
  if (!isHarmlessHeader(name) && !PLAIN_HEADER.test(name)) return MASK;
  return Array.isArray(value) ? value.map((each) => maskText(each)) : maskText(value);
}

function maskSettings(settings: SettingsLayer): SettingsLayer {
  const masked = maskSecrets(settings);
  const { webhook } = masked;
  if (webhook)
    masked.webhook = typeof webhook === 'string' ? maskText(webhook) : { ...webhook, url: maskText(webhook.url) };
  // A user name without a password is a token.
  if (settings.auth?.password === '') masked.auth = { ...masked.auth, username: MASK, password: '' };
  return masked;
}

async function showBody(body: StoredBody, headers: HeaderSettings, blobs: BlobStore): Promise<ShownBody> {
  const { size } = body;
  const declared = headerIn(headers, 'content-type');
  const type = extractMimeType(declared);
  const start = await readStart(body, blobs);
  const encoding = start && encodingOf(start, type);
  // No field can be found in these, and any reader could decode them.
  const isOpaque =
    /^utf-16/i.test(encoding ?? '') || (headerIn(headers, 'content-encoding') ?? 'identity') !== 'identity';
  if (!start || isOpaque) return { size, truncated: true };

  const truncated = start.length < size;
  const whole = truncated ? withoutBrokenCharacter(start) : start;
  const boundary = extractMimeType(body.contentType)?.params.get('boundary') ?? type?.params.get('boundary');
  const reading = isUtf8(whole) ? 'utf8' : 'latin1';
  const text = boundary ? maskMultipart(whole.toString(reading), boundary) : maskText(whole.toString(reading));
  return reading === 'utf8' && (boundary || encodingOf(whole, type))
    ? { text, size, truncated }
    : { base64: Buffer.from(text, reading).toString('base64'), size, truncated };
}

/** Nothing if an upload is gone. */
async function readStart({ segments }: StoredBody, blobs: BlobStore): Promise<Buffer | undefined> {
  const pieces: Buffer[] = [];
  let room: number = LIMITS.inlineBytes;
  try {
    for (const segment of segments) {
      if (room === 0) break;
      const piece =
        'base64' in segment
          ? Buffer.from(segment.base64, 'base64').subarray(0, room)
          : await buffer(blobs.read(segment.upload, 0, Math.min(segment.size, room)));
      pieces.push(piece);
      room -= piece.length;
    }
  } catch (error) {
    return unlessMissing(error);
  }
  return Buffer.concat(pieces);
}

/** Text that was cut inside a character is still text. */
function withoutBrokenCharacter(bytes: Buffer): Buffer {
  const text = Buffer.from(new StringDecoder().write(bytes));
  return text.equals(bytes.subarray(0, text.length)) ? text : bytes;
}
