import { buffer } from 'node:stream/consumers';
import type { Workers } from '../admission/workers.ts';
import { LIMITS, MIB } from '../base/limits.ts';
import type { Vault } from '../base/vault.ts';
import { type BlobStore, StorageError } from '../bodies/blobs.ts';
import type { UploadInfo, UploadStore } from '../bodies/uploads.ts';
import type { AcceptedRequest } from '../requests/submission.ts';
import type { NewRecord } from './record.ts';

/** A request passes through scripts whole, and Redis serves nobody else meanwhile. */
const MOST_IN_REDIS = MIB;

interface Dependencies {
  vault: Vault;
  uploads: UploadStore;
  workers: Workers;
}

/** Makes the `request` part of a fetch. A large request goes to the body store, and a short one stands for it. */
export class RequestSealer {
  constructor(private readonly deps: Dependencies) {}

  /** Adds any upload that it makes to the record's. `size` is of the whole request. */
  async seal(request: AcceptedRequest, record: NewRecord): Promise<{ sealed: Buffer; size: number }> {
    const { vault } = this.deps;
    const sealed = vault.sealJson(request);
    const size = sealed.length;
    const upload = size > MOST_IN_REDIS && (await this.#setAside(sealed));
    if (!upload) return { sealed, size };
    record.uploads = [...(record.uploads ?? []), upload.id];
    return { sealed: vault.sealJson(shortRequest(request, upload)), size };
  }

  /** Redis takes it after all if the body store fails, or if a worker could not read it there. */
  async #setAside(sealed: Buffer): Promise<UploadInfo | undefined> {
    const { uploads, workers } = this.deps;
    if (await workers.oneOfFirstRelease()) return undefined;
    return uploads.createDisposable(sealed).catch(() => undefined);
  }
}

/** Enough to try again when the body store is away, and to send a webhook once the fetch is deleted. */
function shortRequest({ url, method, body, metadata, settings }: AcceptedRequest, upload: UploadInfo): AcceptedRequest {
  const { timeout, retry, webhook } = settings;
  return {
    url: url.slice(0, LIMITS.urlLength),
    method,
    body,
    metadata,
    // Should a worker of the first release start after all, it must not connect without the request's proxy or pins.
    settings: { timeout, retry, webhook, cache: 'only' },
    whole: { upload: upload.id, size: upload.size },
  };
}

/** The request as it was accepted. It is sealed in its blob too, since a blob's own cipher does not show a change. */
export async function wholeRequest(stored: AcceptedRequest, blobs: BlobStore, vault: Vault): Promise<AcceptedRequest> {
  if (!stored.whole) return stored;
  const sealed = await buffer(blobs.read(stored.whole.upload, 0, stored.whole.size));
  try {
    return vault.openJson(sealed);
  } catch (cause) {
    throw new StorageError('missing', 'The request has been altered or damaged in the body store', cause);
  }
}
