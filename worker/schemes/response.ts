import { Readable } from 'node:stream';
import { lookup } from 'mime-types';
import type { Hop, HopResponse } from '../http/call.ts';
import { HeaderList } from '../http/header-list.ts';

type Fields = Record<string, string | number | undefined>;

/** What another scheme got, in the shape of an HTTP response. */
export function plainResponse(
  { url, method }: Hop,
  status: number,
  fields: Fields,
  content: Buffer | Readable,
): HopResponse {
  const body = Buffer.isBuffer(content)
    ? Readable.from(method === 'HEAD' ? [] : [content], { objectMode: false })
    : content;
  // The reader meets the error when it reads, which may be later.
  body.on('error', () => {});
  return { url, status, httpVersion: null, headers: HeaderList.fromRecord(fields), body };
}

export const NOTHING = Buffer.alloc(0);

export function typeByName(path: string): string | undefined {
  return lookup(path) || undefined;
}
