import type { Readable } from 'node:stream';
import { KIB, LIMITS } from '../../shared/base/limits.ts';
import type { BlobStore, BlobWriter } from '../../shared/bodies/blobs.ts';
import type { ResponseHead } from '../../shared/fetches/head.ts';
import type { ReceivedBody } from '../../shared/fetches/outcome.ts';
import { isStream, type StreamTails } from '../../shared/fetches/streams.ts';
import type { Aborter } from '../aborter.ts';
import { Abandoned, type Call, type HopResponse } from '../http/call.ts';
import { tooLargeError } from '../http/errors.ts';
import { resumableVersion } from '../http/resume/version.ts';
import { hasArrived } from '../http/transport/wire-body.ts';
import { unreadBytes } from '../http/unread.ts';
import { closeSegment, mayGoOnAfter } from './breaks.ts';
import { Relay } from './relay.ts';

/** A body that takes longer goes to a blob even while it is small, so that it can be followed. A stream does at once. */
const PATIENCE_MS = 250;
/** Up to here a quick body is stored once it is whole, which spares telling Redis of its blob beforehand. */
const QUICK_BYTES = 512 * KIB;
/** Keeping track of a blob would take more of Redis's memory than a body this small. */
const TINY_BYTES = 512;

interface Target {
  call: Call;
  response: HopResponse;
  head: ResponseHead;
  /** The size that the body will have, if the server told it. */
  total: number | null;
  blobs(): BlobStore;
  tails: StreamTails;
  aborter: Aborter;
}

/**
 * Receives one body: into memory while it is small and quick, and into a blob from then on. A resumed one is copied from
 * its segments, which followers read meanwhile, and so ends as one blob like any other.
 */
export class Download {
  readonly #id: string;
  #unwritten: Buffer[] = [];
  /** The whole body, for as long as it is small. */
  #small: Buffer[] | undefined = [];
  #size = 0;
  #readable = 0;
  #writer: BlobWriter | undefined;
  #writing: Promise<void> | undefined;
  #relay: Relay | undefined;

  constructor(private readonly target: Target) {
    this.#id = `${target.call.execution.id}_${target.call.execution.nonce}`;
  }

  async receive(): Promise<ReceivedBody> {
    const { total, call, response } = this.target;
    const { body } = response;
    try {
      if (total !== null && total > call.settings.maxBytes) throw tooLargeError(call.settings.maxBytes);
      // Without a size, Node 26 reads only the first chunk.
      if (hasArrived(body) && body.readableLength > 0) await this.#take(body.read(body.readableLength));
      else await (response.resumed ? this.#copy(body) : this.#takeAsItComes(body));
      await this.#writing;
    } catch (error) {
      body.destroy();
      const canResume = !response.resumed && mayGoOnAfter(error) && resumableVersion(call, response);
      await (canResume ? this.#keep(unreadBytes(body)) : this.#drop());
      throw error;
    }
    return this.#finish();
  }

  async #copy(body: Readable): Promise<void> {
    for await (const chunk of body) {
      this.target.aborter.throwIfAborted();
      await this.#take(chunk);
    }
  }

  async #takeAsItComes(body: Readable): Promise<void> {
    const { call, head, tails } = this.target;
    const streams = isStream(call.settings, head);
    if (streams && !call.tight) this.#relay = new Relay(tails, { id: call.execution.id, bodyId: this.#id });
    const spill = (): unknown => this.#spill().catch((error: Error) => body.destroy(error));
    const slow = setTimeout(spill, streams ? 0 : PATIENCE_MS);
    try {
      for await (const chunk of body) await this.#take(chunk);
    } finally {
      clearTimeout(slow);
    }
  }

  #take(chunk: Buffer): Promise<void> | undefined {
    const { maxBytes } = this.target.call.settings;
    this.#size += chunk.length;
    if (this.#size > maxBytes) throw tooLargeError(maxBytes);
    if (this.#size > (this.target.call.tight ? TINY_BYTES : LIMITS.inlineBytes)) this.#small = undefined;
    this.#small?.push(chunk);
    this.#unwritten.push(chunk);
    this.#relay?.add(chunk);
    const mayWait = this.#small || (this.#size <= QUICK_BYTES && !this.target.response.resumed);
    return this.#writing || !mayWait ? this.#spill() : undefined;
  }

  #spill(): Promise<void> {
    this.#writing = (this.#writing ?? this.#open()).then(async () => {
      for (const chunk of this.#unwritten.splice(0)) await this.#writer?.write(chunk);
    });
    return this.#writing;
  }

  async #open(): Promise<void> {
    const { call, response, head, total, blobs } = this.target;
    if (response.resumed) {
      if (!(await call.reporter.openCopy(this.#id))) throw new Abandoned();
      this.#writer = await blobs().create(this.#id);
      return;
    }
    call.kept?.drop();
    if (!(await call.reporter.openBody(this.#id, head, resumableVersion(call, response)))) throw new Abandoned();
    this.#relay?.start();
    this.#writer = await blobs().create(this.#id, (bytes) => {
      this.#readable = bytes;
      call.reporter.downloaded(bytes, total);
    });
  }

  /** If the worker dies before Redis has learned of this blob, `attempts.abort` deletes it by its name. */
  async #writeWhole(): Promise<void> {
    const { call, total, blobs, aborter } = this.target;
    aborter.throwIfAborted();
    call.reporter.openLate(this.#id);
    call.reporter.emit('download_progress', { received: this.#size, total }, true);
    this.#writer = await blobs().create(this.#id);
    for (const chunk of this.#unwritten.splice(0)) await this.#writer.write(chunk);
  }

  async #finish(): Promise<ReceivedBody> {
    const { call, response } = this.target;
    try {
      if (!this.#writer && !this.#small) await this.#writeWhole();
      if (this.#writer) await (this.#small ? this.#writer.abort() : this.#writer.commit());
    } catch (error) {
      await this.#drop();
      throw error;
    }
    const bytes = this.#small?.length === 1 ? this.#small[0] : this.#small && Buffer.concat(this.#small);
    const id = (response.resumed && call.record.bodyId) || this.#id;
    return { id, size: this.#size, bytes, blob: bytes ? undefined : this.#id };
  }

  /** Makes what has come the first segment of a download that goes on. */
  async #keep(unread: Buffer): Promise<void> {
    const { call, aborter } = this.target;
    if (unread.length > 0) this.#unwritten.push(unread);
    await (this.#unwritten.length > 0 ? this.#spill() : this.#writing)?.catch(() => {});
    if (!this.#writer) return;
    await closeSegment({ name: this.#id, writer: this.#writer }, call.reporter, aborter.signal);
    call.reached = this.#readable;
    call.reporter.keep([{ name: this.#id, size: this.#readable }]);
  }

  async #drop(): Promise<void> {
    await this.#writing?.catch(() => {});
    await this.#writer?.abort();
  }
}
