import { createHash } from 'node:crypto';
import { Readable } from 'node:stream';
import type { Hop, HopResponse, Interceptor, Next } from '../call.ts';
import { codingsOf } from '../codings/codings.ts';
import { derivedBody } from '../derived-body.ts';
import { FetchError } from '../errors.ts';
import { withUnread } from '../unread.ts';
import { decodedBody } from './decoding.ts';

/** Hashes a body as it goes by, and gives its response the `verify` that holds it against the caller's checksum. */
export const checksum: Interceptor = (hop, next) => {
  const expected = hop.call.settings.checksum;
  return expected ? withVerify(expected.toLowerCase(), hop, next) : next(hop);
};

/** Below the decoding: the checksum of an archive is often that of the bytes which its server calls a content coding. */
export const codedChecksum: Interceptor = (hop, next) => {
  const expected = hop.call.settings.checksum;
  return expected && hop.call.settings.decompress ? withCodedDigest(expected, hop, next) : next(hop);
};

async function withCodedDigest(expected: string, hop: Hop, next: Next): Promise<HopResponse> {
  const response = await next(hop);
  if (!response.headers.has('content-encoding')) return response;
  const { body, digest } = hashing(response.body, expected);
  return { ...response, body, codedDigest: digest };
}

async function withVerify(expected: string, hop: Hop, next: Next): Promise<HopResponse> {
  const response = await next(hop);
  // These say that there is a body, but do not bring it.
  if (hop.call.trail.method === 'HEAD' || response.status === 304) return response;
  const { body, digest } = hashing(response.body, expected);

  async function verify(stored: () => AsyncIterable<Buffer> | Buffer[]): Promise<void> {
    const found = digest();
    if (found === expected || response.codedDigest?.() === expected) return;
    const codings = response.decoded ? [] : codingsOf(response.headers.get('content-encoding'));
    if (codings.length > 0 && (await decodedDigest(Readable.from(stored()), { codings, expected, hop })) === expected)
      return;
    const message = `The body's checksum is ${found}, and not ${expected}`;
    throw new FetchError('checksum_mismatch', message, { details: { expected, found } });
  }
  return { ...response, body, verify };
}

/** Nothing if the body cannot be decoded, or is then too large. */
async function decodedDigest(
  coded: Readable,
  { codings, expected, hop }: { codings: string[]; expected: string; hop: Hop },
): Promise<string | undefined> {
  let size = 0;
  try {
    const { body, digest } = hashing(decodedBody(coded, codings, hop.aborter), expected);
    for await (const chunk of body) {
      size += chunk.length;
      if (size > hop.call.settings.maxBytes) return undefined;
    }
    return digest();
  } catch (error) {
    if (error instanceof FetchError && error.code === 'decode_failed') return undefined;
    throw error;
  }
}

/** `digest` is for when `body` has been read, and is spelled as the checksum is. */
function hashing(source: Readable, expected: string): { body: Readable; digest(): string } {
  const [algorithm = ''] = expected.split(':');
  const hash = createHash(algorithm);
  async function* chunks(): AsyncGenerator<Buffer> {
    for await (const chunk of withUnread(source)) {
      hash.update(chunk);
      yield chunk;
    }
  }
  return { body: derivedBody(source, chunks()), digest: () => `${algorithm}:${hash.digest('hex')}` };
}
