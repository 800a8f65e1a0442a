import { crc32, createInflateRaw } from 'node:zlib';
import type { ByteReader } from './byte-reader.ts';
import { decompress, undecodable, ZLIB_OPTIONS } from './decompress.ts';

const MAGIC = Buffer.of(0x1f, 0x8b);
const FLAGS = { headerCrc: 2, extra: 4, name: 8, comment: 16 };

/**
 * Decodes every member of a gzip body (RFC 1952). Node's own decoder fails on bytes after the last one, such as the
 * line break that a server-side script adds; browsers ignore them.
 */
export async function* gunzip(input: ByteReader): AsyncGenerator<Buffer> {
  if (!(await input.peek(2)).equals(MAGIC)) throw undecodable('it is not gzip');
  do {
    await skipHeader(input);
    let crc = 0;
    for await (const chunk of decompress(createInflateRaw(ZLIB_OPTIONS), input)) {
      crc = crc32(chunk, crc);
      yield chunk;
    }
    if ((await exactly(input, 8)).readUInt32LE(0) !== crc) throw undecodable('its checksum is wrong');
  } while ((await input.peek(2)).equals(MAGIC));
}

async function skipHeader(input: ByteReader): Promise<void> {
  const flags = (await exactly(input, 10)).readUInt8(3);
  if (flags & FLAGS.extra) await exactly(input, (await exactly(input, 2)).readUInt16LE(0));
  for (const text of [FLAGS.name, FLAGS.comment]) {
    while (flags & text && (await exactly(input, 1)).readUInt8(0) !== 0);
  }
  if (flags & FLAGS.headerCrc) await exactly(input, 2);
}

async function exactly(input: ByteReader, size: number): Promise<Buffer> {
  const bytes = await input.take(size);
  if (bytes.length < size) throw undecodable('unexpected end of file', { cutShort: true });
  return bytes;
}
