import type { Transform } from 'node:stream';
import zlib from 'node:zlib';
import { KIB } from '../../shared/limits.ts';

/** Makes a decoder, given the first two bytes of the body. */
export type MakeDecoder = (start: Buffer) => Transform;

interface Zstd {
  createZstdDecompress(options: object): Transform;
  zstdCompressSync(bytes: Buffer): Buffer;
}

const OPTIONS = { chunkSize: 64 * KIB };

const gunzip: MakeDecoder = () => zlib.createGunzip(OPTIONS);

/** Many servers send `deflate` without the zlib header that RFC 9110 asks for. */
const inflate: MakeDecoder = (start) => {
  const hasHeader = start.length >= 2 && (start.readUInt8(0) & 0x0f) === 8 && start.readUInt16BE(0) % 31 === 0;
  return hasHeader ? zlib.createInflate(OPTIONS) : zlib.createInflateRaw(OPTIONS);
};

/** Node 20 has no zstd. Some later versions stop after the first frame or pass a cut one, and so would lose bytes. */
async function soundZstd(): Promise<MakeDecoder | undefined> {
  const { createZstdDecompress, zstdCompressSync } = zlib as Partial<Zstd>;
  if (!createZstdDecompress || !zstdCompressSync) return undefined;
  const decode = (bytes: Buffer): Promise<string | undefined> =>
    createZstdDecompress(OPTIONS)
      .end(bytes)
      .toArray()
      .then(
        (chunks) => chunks.join(''),
        () => undefined,
      );
  const frame = zstdCompressSync(Buffer.from('frame'));
  const sound =
    (await decode(Buffer.concat([frame, frame]))) === 'frameframe' &&
    (await decode(frame.subarray(0, -2))) === undefined;
  return sound ? () => createZstdDecompress(OPTIONS) : undefined;
}

const zstd = await soundZstd();

export const DECODERS: ReadonlyMap<string, MakeDecoder> = new Map([
  ['gzip', gunzip],
  ['x-gzip', gunzip],
  ['deflate', inflate],
  ['br', () => zlib.createBrotliDecompress(OPTIONS)],
  ...(zstd ? [['zstd', zstd] as const] : []),
]);

export const ACCEPTED_CODINGS = `gzip, deflate, br${zstd ? ', zstd' : ''}`;

/** The codings that a `Content-Encoding` header names, in the order they were applied. */
export function codingsOf(header: string | undefined): string[] {
  // Misconfigured servers put other things here, such as "none" or "utf-8". Browsers pass over them.
  const named = (header ?? '').toLowerCase().split(',');
  return named
    .map((coding) => coding.trim())
    .filter((coding) => DECODERS.has(coding) || /^(zstd|compress)$/.test(coding));
}
