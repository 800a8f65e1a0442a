import { json } from 'node:stream/consumers';
import { KIB } from '../base/limits.ts';
import { type BlobStore, unlessMissing } from '../bodies/blobs.ts';
import type { UploadStore } from '../bodies/uploads.ts';
import type { WireFacts } from '../http/wire-facts.ts';
import type { FetchResponse } from '../schemas/fetch.ts';

/** While Redis is short of memory, it keeps no more of a head than this. */
const KEPT_BYTES = KIB;

/** A response without its body. */
export interface ResponseHead extends Omit<FetchResponse, 'size' | 'text' | 'base64' | 'bodyUrl'> {
  /** The stored bytes are still in this content coding. */
  coding?: string;
  wire?: WireFacts;
  /** This head is cut short, and the whole of it is the JSON in that upload. */
  whole?: { upload: string; size: number };
}

/** Moves a large head to the body store, and returns what stands for it. If that fails, Redis takes it after all. */
export async function setAside(head: ResponseHead, uploads: UploadStore): Promise<ResponseHead> {
  const bytes = Buffer.from(JSON.stringify(head));
  const upload = bytes.length > KEPT_BYTES && (await uploads.createDisposable(bytes).catch(() => undefined));
  if (!upload) return head;
  const type = head.headers['content-type']?.toString().slice(0, KEPT_BYTES / 4);
  return {
    ...head,
    url: head.url.slice(0, KEPT_BYTES / 4),
    headers: type === undefined ? {} : { 'content-type': type },
    redirects: [],
    wire: undefined,
    whole: { upload: upload.id, size: upload.size },
  };
}

/** The head as it was received. If its fetch has been deleted meanwhile, only the short one is left. */
export async function wholeHead(stored: ResponseHead, blobs: BlobStore): Promise<ResponseHead> {
  if (!stored.whole) return stored;
  const { whole, ...short } = stored;
  return ((await json(blobs.read(whole.upload, 0, whole.size)).catch(unlessMissing)) ?? short) as ResponseHead;
}

export function withoutCookies<Response extends Pick<ResponseHead, 'headers'>>(response: Response): Response {
  const { 'set-cookie': _cookies, 'set-cookie2': _oldCookies, ...headers } = response.headers;
  return { ...response, headers };
}
