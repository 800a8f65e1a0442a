import type { Readable } from 'node:stream';
import { KIB } from '../../../shared/base/limits.ts';
import type { Aborter } from '../../aborter.ts';
import type { Route } from '../../net/route.ts';
import type { Stopwatch } from '../../net/stopwatch.ts';
import { closedError, networkError, timeoutError } from '../errors.ts';
import type { HeaderList } from '../header-list.ts';
import { hasContent } from '../status.ts';
import { type Flow, NotProcessed, type OutgoingBody, type Receiver } from './connection.ts';
import type { Loan } from './pool.ts';
import { WireBody } from './wire-body.ts';

export interface WireRequest {
  method: string;
  url: URL;
  headers: HeaderList;
  body?: OutgoingBody;
  route?: Route;
  httpVersion: 'auto' | '1.1' | '2';
  timeout: { connectMs: number; idleMs: number };
  aborter: Aborter;
  stopwatch: Stopwatch;
  /** Called just before the first byte is written. It may throw, and then nothing is. */
  onSending?(): void;
}

export interface WireResponse {
  status: number;
  /** Only HTTP/1 has one. */
  statusText?: string;
  headers: HeaderList;
  httpVersion: string | null;
  /** Must be read to its end or destroyed. It fails rather than end short. */
  body: Readable;
}

/** One request and its response on one connection, with the idle timeout and the caller's abort. */
export class Exchange implements Receiver {
  /** Some of the request may have reached the server. */
  sent = false;
  readonly #response = withResolvers<WireResponse>();
  readonly #onAbort = (): void => this.#fail(this.request.aborter.reason);
  #idleTimer: NodeJS.Timeout | undefined;
  #flow: Flow | undefined;
  #body: WireBody | undefined;
  #expected: number | undefined;
  #received = 0;
  #paused = false;
  #over = false;

  constructor(
    private readonly loan: Loan,
    private readonly request: WireRequest,
  ) {}

  run(): Promise<WireResponse> {
    const { method, url, headers, body, aborter, timeout, stopwatch } = this.request;
    stopwatch.address = this.loan.address;
    // While our own reader is behind, the silence is not the server's.
    const onIdle = (): unknown => (this.#paused ? this.#touch() : this.#fail(timeoutError('idleMs', timeout.idleMs)));
    this.#idleTimer = setTimeout(onIdle, timeout.idleMs);
    aborter.addListener(this.#onAbort);
    try {
      const source = body?.open();
      const watched = source && !Buffer.isBuffer(source) ? this.#watch(source) : source;
      this.#flow = this.loan.connection.send({ method, url, headers, body: watched, bodySize: body?.size }, this);
    } catch (error) {
      this.onError(error);
    }
    if (aborter.aborted) this.#onAbort();
    return this.#response.promise;
  }

  onSending(): void {
    this.request.onSending?.();
    this.request.aborter.throwIfAborted();
    this.sent = true;
    this.request.stopwatch.enter('waitMs');
  }

  onHead(status: number, headers: HeaderList, httpVersion: string, statusText?: string): void {
    if (this.#over) return;
    this.#touch();
    this.request.stopwatch.enter('receiveMs');
    const length = headers.get('content-length');
    if (length !== undefined && hasContent(this.request.method, status)) this.#expected = Number(length);
    this.#body = new WireBody({
      highWaterMark: 64 * KIB,
      read: () => {
        if (!this.#paused) return;
        this.#paused = false;
        this.#touch();
        // Not from within `push`, which the parser may be calling.
        queueMicrotask(() => this.#over || this.#flow?.resume());
      },
      destroy: (error, done) => {
        this.#finish(true);
        done(error);
      },
    });
    // The reader meets the error when it reads, which may be later.
    this.#body.on('error', () => {});
    this.#response.resolve({ status, statusText, headers, httpVersion, body: this.#body });
  }

  onData(chunk: Buffer): boolean {
    if (this.#over) return true;
    this.#touch();
    this.#received += chunk.length;
    this.#paused = this.#body?.push(chunk) === false;
    return !this.#paused;
  }

  onEnd(): void {
    if (this.#expected !== undefined && this.#received < this.#expected) {
      this.#fail(closedError(`The response ended after ${this.#received} of ${this.#expected} bytes`));
    } else if (this.#finish(false) && this.#body) {
      this.#body.complete = true;
      this.#body.push(null);
    }
  }

  onError(error: unknown): void {
    if (this.#over) return;
    if (error instanceof NotProcessed) this.sent = false;
    const { aborter, url } = this.request;
    if (aborter.aborted) this.#onAbort();
    else this.#fail(error instanceof NotProcessed ? closedError(error.message, error) : networkError(error, url.host));
  }

  async *#watch(source: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    try {
      for await (const chunk of source) {
        this.#touch();
        yield chunk;
      }
    } catch (error) {
      // Ours, not the network's: it must not be translated.
      this.#fail(error);
      throw error;
    }
  }

  #touch(): void {
    if (!this.#over) this.#idleTimer?.refresh();
  }

  #fail(error: unknown): void {
    if (!this.#finish(true)) return;
    if (this.#body) this.#body.destroy(error instanceof Error ? error : new Error(String(error)));
    else this.#response.reject(error);
  }

  /** Returns whether this call ended the exchange. */
  #finish(early: boolean): boolean {
    if (this.#over) return false;
    this.#over = true;
    this.request.stopwatch.stop();
    clearTimeout(this.#idleTimer);
    this.request.aborter.removeListener(this.#onAbort);
    if (early) this.#flow?.abort();
    this.loan.release();
    return true;
  }
}

function withResolvers<T>(): { promise: Promise<T>; resolve(value: T): void; reject(error: unknown): void } {
  let settle = { resolve: (_: T): void => {}, reject: (_: unknown): void => {} };
  const promise = new Promise<T>((resolve, reject) => {
    settle = { resolve, reject };
  });
  return { promise, resolve: settle.resolve, reject: settle.reject };
}
