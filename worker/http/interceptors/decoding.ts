import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { codeOf, messageOf } from '../../../shared/errors.ts';
import type { Interceptor } from '../call.ts';
import { codingsOf, DECODERS } from '../codings.ts';
import { FetchError } from '../errors.ts';

/** curl's bound too. Each layer multiplies what a small body can grow to. */
const MOST_CODINGS = 5;

/** Undoes the content codings of a response as it is read. */
export const decoding: Interceptor = async (hop, next) => {
  const response = await next(hop);
  const codings = codingsOf(response.headers.get('content-encoding'));
  // A range of a compressed body cannot be decoded by itself.
  if (!hop.call.settings.decompress || codings.length === 0 || response.status === 206) return response;

  const decoded = codings.reduceRight<AsyncIterable<Buffer>>(
    (source, coding, layer) => decode(source, layer < MOST_CODINGS ? coding : `${codings.length} codings`),
    response.body,
  );
  const body = Readable.from(decoded, { objectMode: false });
  // Destroying a generator's stream waits for the chunk that it is reading, which may never come.
  const destroy = body._destroy.bind(body);
  body._destroy = (error, done) => {
    response.body.destroy();
    destroy(error, done);
  };
  return { ...response, body: body.on('error', () => {}), decoded: true };
};

async function* decode(source: AsyncIterable<Buffer>, coding: string): AsyncGenerator<Buffer> {
  const chunks = source[Symbol.asyncIterator]();
  const start = await readAtLeast(chunks, 2);
  // Servers declare a coding on empty bodies too.
  if (start.length === 0) return;
  const decoder = DECODERS.get(coding)?.(start);
  if (!decoder)
    throw new FetchError('decode_failed', `The body is encoded with ${coding}, which cannot be decoded here`);

  let sourceError: unknown;
  async function* encoded(): AsyncGenerator<Buffer> {
    yield start;
    for (;;) {
      const next = await chunks.next().catch((error: unknown) => {
        sourceError = error;
        throw error;
      });
      if (next.done) return;
      yield next.value;
    }
  }
  // The loop below meets any failure, through the decoder.
  pipeline(encoded, decoder).catch(() => {});
  try {
    yield* decoder;
  } catch (cause) {
    if (sourceError) throw sourceError;
    // Without a length, input that ends early is all that shows of a dropped connection.
    const retryable = codeOf(cause) === 'Z_BUF_ERROR';
    throw new FetchError('decode_failed', `The ${coding} body could not be decoded: ${messageOf(cause)}`, {
      cause,
      retryable,
    });
  }
}

async function readAtLeast(chunks: AsyncIterator<Buffer>, size: number): Promise<Buffer> {
  let bytes = Buffer.alloc(0);
  while (bytes.length < size) {
    const next = await chunks.next();
    if (next.done) break;
    bytes = Buffer.concat([bytes, next.value]);
  }
  return bytes;
}
