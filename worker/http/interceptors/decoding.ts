import type { Readable } from 'node:stream';
import { setImmediate } from 'node:timers/promises';
import type { Aborter } from '../../aborter.ts';
import type { Interceptor } from '../call.ts';
import { ByteReader } from '../codings/byte-reader.ts';
import { codingsOf, DECODERS } from '../codings/codings.ts';
import { undecodable } from '../codings/decompress.ts';
import { gunzipAtOnce } from '../codings/gzip.ts';
import { derivedBody } from '../derived-body.ts';
import { arrivedBody, hasArrived } from '../transport/wire-body.ts';
import { unreadBytes } from '../unread.ts';

/** curl's bound too. Each layer multiplies what a small body can grow to. */
const MOST_CODINGS = 5;

/** Undoes the content codings of a response as it is read. */
export const decoding: Interceptor = async (hop, next) => {
  const response = await next(hop);
  const codings = codingsOf(response.headers.get('content-encoding'));
  // A range of a compressed body cannot be decoded by itself.
  if (!hop.call.settings.decompress || codings.length === 0 || response.status === 206) return response;
  const body =
    codings.join() === 'gzip'
      ? await gunzippedBody(response.body, hop.aborter)
      : decodedBody(response.body, codings, hop.aborter);
  return { ...response, body, decoded: true };
};

/** Most pages are gzipped, and on a busy worker most have arrived whole by the time that their head is read. */
async function gunzippedBody(source: Readable, aborter: Aborter): Promise<Readable> {
  // TLS hands over what has arrived in records of 16 KiB, all within this turn of the event loop.
  if (!hasArrived(source)) await setImmediate();
  if (!hasArrived(source)) return decodedBody(source, ['gzip'], aborter);
  const coded = unreadBytes(source);
  const plain = gunzipAtOnce(coded);
  return plain ? arrivedBody(plain) : decodedBody(arrivedBody(coded), ['gzip'], aborter);
}

export function decodedBody(source: Readable, codings: string[], aborter: Aborter): Readable {
  if (codings.length > MOST_CODINGS) {
    source.destroy();
    throw undecodable(`it has more than ${MOST_CODINGS} codings`);
  }
  // The exchange, which heeds an abort too, may be over long before the decoding is.
  const checkWanted = (): void => {
    aborter.throwIfAborted();
    if (body.destroyed) throw new Error('The body is no longer read');
  };
  const chunks = codings.reduceRight<AsyncIterable<Buffer>>(
    (input, coding) => decode(input, coding, checkWanted),
    source,
  );
  const body = derivedBody(source, chunks);
  return body;
}

async function* decode(source: AsyncIterable<Buffer>, coding: string, checkWanted: () => void): AsyncGenerator<Buffer> {
  const input = new ByteReader(source, checkWanted);
  // Servers declare a coding on empty bodies too.
  if ((await input.peek(1)).length === 0) return;
  const decoder = DECODERS.get(coding);
  if (!decoder) throw undecodable(`this Node has no decoder for ${coding}`);
  for await (const chunk of decoder(input)) {
    checkWanted();
    yield chunk;
  }
}
