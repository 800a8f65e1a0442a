import { fetch } from 'undici';
import type { Next } from '../http/call.ts';
import { FetchError } from '../http/errors.ts';
import { plainResponse } from './response.ts';

/** `data:` URLs, by the Fetch standard's own algorithm. */
export const dataScheme: Next = async (hop) => {
  const decoded = await fetch(hop.url).catch((cause: unknown) => {
    throw new FetchError('protocol_failure', 'The data: URL holds invalid base64', { cause });
  });
  const bytes = Buffer.from(await decoded.arrayBuffer());
  const fields = { 'content-type': decoded.headers.get('content-type') ?? undefined, 'content-length': bytes.length };
  return plainResponse(hop, 200, fields, bytes);
};
