import type { Transform } from 'node:stream';
import zlib from 'node:zlib';
import { type Decoder, decompress, ZLIB_OPTIONS } from './decompress.ts';
import { inflate } from './deflate.ts';
import { gunzip } from './gzip.ts';

interface Zstd {
  createZstdDecompress(options: object): Transform & zlib.Zlib;
  zstdCompressSync(bytes: Buffer): Buffer;
}

/** Node 20 has no zstd. Some later versions stop after the first frame or pass a cut one, and so would lose bytes. */
async function soundZstd(): Promise<Decoder | undefined> {
  const { createZstdDecompress, zstdCompressSync } = zlib as Partial<Zstd>;
  if (!createZstdDecompress || !zstdCompressSync) return undefined;
  const decode = (bytes: Buffer): Promise<string | undefined> =>
    createZstdDecompress({})
      .end(bytes)
      .toArray()
      .then(
        (chunks) => chunks.join(''),
        () => undefined,
      );
  const frame = zstdCompressSync(Buffer.from('frame'));
  const readsAll = (await decode(Buffer.concat([frame, frame]))) === 'frameframe';
  const refusesCut = (await decode(frame.subarray(0, -2))) === undefined;
  return readsAll && refusesCut ? (input) => decompress(createZstdDecompress(ZLIB_OPTIONS), input) : undefined;
}

const zstd = await soundZstd();

export const DECODERS: ReadonlyMap<string, Decoder | undefined> = new Map([
  ['gzip', gunzip],
  ['x-gzip', gunzip],
  ['deflate', inflate],
  ['br', (input) => decompress(zlib.createBrotliDecompress(ZLIB_OPTIONS), input)],
  ['zstd', zstd],
  ['compress', undefined],
]);

export const ACCEPTED_CODINGS = `gzip, deflate, br${zstd ? ', zstd' : ''}`;

/** The codings that a `Content-Encoding` header names, in the order they were applied. */
export function codingsOf(header: string | undefined): string[] {
  if (header === undefined) return [];
  // Misconfigured servers put other things here, such as "none" or "utf-8". Browsers pass over them.
  const named = header.toLowerCase().split(',');
  return named.map((coding) => coding.trim()).filter((coding) => DECODERS.has(coding));
}
