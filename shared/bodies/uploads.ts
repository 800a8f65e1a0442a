import type { Redis } from 'ioredis';
import { isId, newId } from '../ids.ts';
import { MINUTE_MS } from '../limits.ts';
import { keys } from '../redis/keys.ts';
import type { Scripts } from '../redis/scripts.ts';
import type { UploadInfo } from '../requests/body.ts';
import type { BlobStore } from './blobs.ts';

/** An upload is registered before its file exists and renewed as it grows, so that a crash leaves no file behind. */
const UNFINISHED_MS = 10 * MINUTE_MS;
const RENEW_MS = MINUTE_MS;

interface Dependencies {
  redis: Redis;
  scripts: Scripts;
  blobs: BlobStore;
  retentionMs: number;
}

/** Request bodies in the body store. One lives for the retention time, and beyond it while a fetch refers to it. */
export class UploadStore {
  constructor(private readonly deps: Dependencies) {}

  create(bytes: AsyncIterable<Buffer>, contentType: string | undefined): Promise<UploadInfo> {
    return this.#write(bytes, { contentType, keepMs: this.deps.retentionMs });
  }

  /** For the large inline body of a request. It goes when its fetch goes. */
  createForOneFetch(bytes: Buffer): Promise<UploadInfo> {
    return this.#write([bytes], { keepMs: UNFINISHED_MS, disposable: true });
  }

  async read(id: string): Promise<UploadInfo | undefined> {
    if (!isId('u', id)) return undefined;
    const [size, contentType] = await this.deps.redis.hmget(keys.upload(id), 'size', 'contentType');
    return size == null ? undefined : { id, size: Number(size), contentType: contentType ?? undefined };
  }

  /** Removes some expired uploads. Returns whether there may be more. */
  expire(): Promise<boolean> {
    return this.deps.scripts.run('bodies/expire-uploads', { most: 200 });
  }

  async #write(
    bytes: AsyncIterable<Buffer> | Buffer[],
    options: { contentType?: string; keepMs: number; disposable?: boolean },
  ): Promise<UploadInfo> {
    const { scripts, blobs } = this.deps;
    const id = newId('u');
    const keep = (args: object): Promise<void> => scripts.run('bodies/keep-upload', { id, ...args });
    await keep({ keepMs: UNFINISHED_MS });
    const renewal = setInterval(() => keep({ keepMs: UNFINISHED_MS }).catch(() => {}), RENEW_MS);
    let writer: Awaited<ReturnType<BlobStore['create']>> | undefined;
    try {
      writer = await blobs.create(id);
      let size = 0;
      for await (const chunk of bytes) {
        await writer.write(chunk);
        size += chunk.length;
      }
      await writer.commit();
      await keep({ ...options, size });
      return { id, size, contentType: options.contentType };
    } catch (error) {
      await writer?.abort();
      await keep({ keepMs: 0 }).catch(() => {});
      throw error;
    } finally {
      clearInterval(renewal);
    }
  }
}
