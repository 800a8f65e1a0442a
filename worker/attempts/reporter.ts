import type { Segment } from '../../shared/bodies/segments.ts';
import type { Begun, BodyNews, EventBatch, Execution, Executions } from '../../shared/fetches/executions.ts';
import type { ResponseHead } from '../../shared/fetches/head.ts';
import type { Version } from '../../shared/fetches/kept.ts';
import type { Settlement } from '../../shared/fetches/outcome.ts';
import type { CookieChanges, Saved } from '../../shared/jars/entry.ts';
import type { Jar } from '../../shared/jars/jar.ts';
import type { EventType } from '../../shared/schemas/event.ts';
import type { Trail } from '../http/call.ts';
import type { AttemptTimings } from './timings.ts';

/** How long an event may wait for a write that is due anyway. It is also what throttles progress. */
const GATHER_MS = 200;

type Checkpoints = Executions<Trail>;

/** An execution's writes, in order. Events go with the next one, so a quick fetch makes no extra round trip. */
export class Reporter {
  /** The step that wrote the last checkpoint. */
  hopStep = 0;
  /** Of a trace that has begun with this execution. */
  trace: string | undefined;
  #events: EventBatch['events'] = [];
  #upload: string | undefined;
  #received: number | undefined;
  #segments: Segment[] | undefined;
  #lateBlob: string | undefined;
  #step = 0;
  #timer: NodeJS.Timeout | undefined;
  #last: Promise<unknown> = Promise.resolve();
  #settled = false;

  constructor(
    private readonly executions: Checkpoints,
    private readonly execution: Execution,
    readonly timings: AttemptTimings,
    private readonly onLost: () => void,
  ) {}

  /** With `endsSoon` the caller knows that a write is about to follow. */
  emit(type: EventType, data: object, endsSoon = false): void {
    if (this.#settled) return;
    if (type.endsWith('_progress')) this.#events = this.#events.filter((event) => event.type !== type);
    this.#events.push({ type, data });
    if (!endsSoon) this.#timer ??= setTimeout(() => this.flush(), GATHER_MS);
  }

  /** The head's event. With `endsSoon` its body has arrived already. */
  emitHead(head: ResponseHead, endsSoon: boolean): void {
    this.#upload = head.whole?.upload;
    this.emit('headers', head, endsSoon);
  }

  /** `received` bytes of the body can now be read from its blob. */
  downloaded(received: number, total: number | null): void {
    this.#received = received;
    this.emit('download_progress', { received, total });
  }

  /** Writes what has gathered, and learns whether the fetch is still ours. A failure shows at the next write. */
  flush(): void {
    this.#report({}).catch(() => {});
  }

  /** Registers the body's file before it is made, so that no crash can leave one behind. */
  openBody(blob: string, head: ResponseHead, version: Version | undefined): Promise<boolean> {
    return this.#report({ blob, head, version });
  }

  /** Likewise, for a file that kept segments are copied to. */
  openCopy(copy: string): Promise<boolean> {
    return this.#report({ copy });
  }

  /** Registers a file only when the execution settles, which spares a quick body a round trip. */
  openLate(blob: string): void {
    this.#lateBlob = blob;
  }

  /** These are what is kept of the download now. Without any, it is given up. */
  keep(segments: Segment[]): void {
    this.#segments = segments;
  }

  /** The server has agreed to go on. This registers the segment that is about to be made, too. */
  resume(version: Version, resumedFrom: number): Promise<boolean> {
    return this.#report({ version, resumedFrom });
  }

  /** For a blob that is no longer written. It is deleted unless the fetch keeps it, even if that is no longer ours. */
  releaseBlob(name: string): Promise<void> {
    return this.executions.releaseBlob(this.execution, name).catch(() => {});
  }

  hop(hop: Omit<Parameters<Checkpoints['hop']>[1], keyof EventBatch>): Promise<boolean> {
    return this.#write((batch) => {
      this.hopStep = batch.step;
      return this.executions.hop(this.execution, { ...batch, ...hop });
    });
  }

  saveCookies(jar: Jar, changes: CookieChanges): Promise<Saved> {
    return this.executions.saveCookies(this.execution, jar, changes);
  }

  settle({ end, sent, pace, carrier }: Settlement<Trail>): Promise<Begun<Trail> | undefined> {
    this.#settled = true;
    return this.#write((batch) =>
      this.executions.settle(this.execution, batch, { end, sent, pace, carrier, lateBlob: this.#lateBlob }),
    );
  }

  async #report(news: BodyNews): Promise<boolean> {
    if (this.#settled) return false;
    const owned = await this.#write((batch) =>
      this.executions.report(this.execution, { ...batch, ...news, received: this.#received }),
    );
    if (!owned) this.onLost();
    return owned;
  }

  #write<T>(send: (batch: EventBatch) => Promise<T>): Promise<T> {
    const next = (): Promise<T> => {
      clearTimeout(this.#timer);
      this.#timer = undefined;
      const [upload, segments] = [this.#upload, this.#segments];
      this.#upload = undefined;
      this.#segments = undefined;
      return send({
        step: ++this.#step,
        events: this.#events.splice(0),
        upload,
        segments,
        wire: this.timings.toWire(),
        trace: this.trace,
      });
    };
    const written = this.#last.then(next, next);
    this.#last = written;
    return written;
  }
}
