import { Batches } from './batches.ts';
import { at, type ClientOptions, Connection, type Listing, once, type Payload, POLL_SECONDS } from './connection.ts';
import { Hosts, Queues } from './lines.ts';
import { type QueuedRequestInit, queuedFetch } from './queued-fetch.ts';
import { Jars, Managers, Named, Webhooks } from './resources.ts';
import { type FollowOptions, followEvents } from './streams.ts';
import type {
  Answer,
  BulkOptions,
  CallOptions,
  CancelReport,
  EventFilter,
  Failures,
  FeedEvent,
  Fetch,
  FetchEvent,
  FetchFilter,
  FetchRequest,
  PageOptions,
  RetryOptions,
  RetryReport,
  Schedule,
  ScheduleDefinition,
  ShownRequest,
  Stats,
  SubmitOptions,
  Upload,
  WaitOptions,
} from './types.ts';

export interface BodyOptions extends CallOptions {
  /** Streams the bytes while they arrive. The stream breaks if the download fails or restarts. */
  follow?: boolean;
  /** Such as `bytes=0-1023`. */
  range?: string;
}

/** A client of one deployment. It runs wherever `fetch` does. */
export class Fetchyard {
  readonly batches: Batches;
  readonly hosts: Hosts;
  readonly jars: Jars;
  readonly managers: Managers;
  readonly queues: Queues;
  readonly schedules: Named<Schedule, ScheduleDefinition>;
  readonly webhooks: Webhooks;
  readonly #api: Connection;

  /** A bare URL stands for `{ url }`. */
  constructor(options: ClientOptions | string | URL = {}) {
    const api = new Connection(typeof options === 'string' || options instanceof URL ? { url: `${options}` } : options);
    this.#api = api;
    this.batches = new Batches(api);
    this.hosts = new Hosts(api, '/v1/hosts');
    this.jars = new Jars(api, '/v1/jars');
    this.managers = new Managers(api, '/v1/managers');
    this.queues = new Queues(api, '/v1/queues');
    this.schedules = new Named(api, '/v1/schedules');
    this.webhooks = new Webhooks(api);
  }

  /** The standard `fetch`, through the queue. It is bound, so it can be handed to a library. */
  readonly fetch = (input: string | URL | Request, init?: QueuedRequestInit): Promise<Response> =>
    queuedFetch(this.#api, input, init);

  /** Resolves once the request is stored. */
  submit(request: string | FetchRequest, options: SubmitOptions = {}): Promise<Fetch> {
    return this.#submit(request, options);
  }

  /** Submits, and resolves with the ended fetch, whether it finished or failed. */
  async run(request: string | FetchRequest, options: SubmitOptions = {}): Promise<Fetch> {
    const fetch = await this.#submit(request, options, POLL_SECONDS);
    return fetch.endedAt ? fetch : this.wait(fetch.id, { signal: options.signal });
  }

  /**
   * Each page of a listing once it has ended, up to one that has failed or has `paginationStopped`. Takes a request
   * to submit, or the id of the page to start at. The service goes on with the listing if the loop is left.
   */
  async *pages(first: string | FetchRequest, options: SubmitOptions = {}): AsyncGenerator<Fetch> {
    const { signal } = options;
    let page = await (typeof first === 'string' ? this.wait(first, { signal }) : this.run(first, options));
    for (; page.nextPage; page = await this.wait(page.nextPage, { signal })) yield page;
    yield page;
  }

  get(id: string): Promise<Fetch> {
    return this.#api.json('GET', at`/v1/fetches/${id}`);
  }

  wait(id: string, options: WaitOptions = {}): Promise<Fetch> {
    return this.#api.wait(at`/v1/fetches/${id}`, options);
  }

  list(filter?: FetchFilter & PageOptions): Listing<Fetch> {
    return this.#api.list('/v1/fetches', filter);
  }

  /** The request as it was accepted, with its secrets masked. */
  request(id: string): Promise<ShownRequest> {
    return this.#api.json('GET', at`/v1/fetches/${id}/request`);
  }

  /** Counts the failed fetches that match by their cause, the largest first. */
  failures(filter: FetchFilter = {}, { signal }: CallOptions = {}): Promise<Failures> {
    return this.#api.json('GET', '/v1/failures', { query: filter, signal });
  }

  /** The response's bytes, as the body of a standard `Response`. */
  body(id: string, { follow, range, signal }: BodyOptions = {}): Promise<Response> {
    return this.#api.open('GET', at`/v1/fetches/${id}/body`, {
      query: { follow },
      headers: range ? { Range: range } : {},
      signal,
    });
  }

  /** Every event of a fetch from its first to its last, each once, however often the connection breaks. */
  async *events(id: string, options: FollowOptions = {}): AsyncGenerator<FetchEvent> {
    for await (const event of followEvents(this.#api, at`/v1/fetches/${id}/events`, options)) {
      yield event as FetchEvent;
      if (event.type === 'finished' || event.type === 'error') return;
    }
  }

  /** The events of a fetch so far. */
  eventLog(id: string): Listing<FetchEvent> {
    return this.#api.list(at`/v1/fetches/${id}/events`);
  }

  /** The events of all fetches from now on, or from `after`. Throws `cursor_expired` rather than skip any. */
  allEvents(options: EventFilter & FollowOptions = {}): AsyncGenerator<FeedEvent> {
    return followEvents(this.#api, '/v1/events', options);
  }

  cancel(id: string): Promise<Fetch> {
    return this.#api.json('POST', at`/v1/fetches/${id}/cancel`);
  }

  /** Cancels the fetches that match and have not ended. */
  cancelAll(filter: FetchFilter, { dryRun, signal }: BulkOptions = {}): Promise<CancelReport> {
    return this.#api.json('POST', '/v1/fetches/cancel', { json: { filter, dryRun }, signal });
  }

  /** Runs an ended fetch again, as a new one. */
  retry(id: string, { settings, ...options }: Omit<RetryOptions, 'unsafe'> = {}): Promise<Fetch> {
    return this.#api.json('POST', at`/v1/fetches/${id}/retry`, { ...once(options), json: { settings } });
  }

  /** Runs the failed fetches that match again as a new batch, but none that was retried before. */
  retryAll(filter: FetchFilter, options: RetryOptions & BulkOptions = {}): Promise<RetryReport> {
    const { settings, unsafe, dryRun } = options;
    return this.#api.json('POST', '/v1/fetches/retry', {
      ...once(options),
      json: { filter, settings, unsafe, dryRun },
    });
  }

  answer(id: string, answer: Answer): Promise<Fetch> {
    return this.#api.json('POST', at`/v1/fetches/${id}/answer`, { json: answer });
  }

  delete(id: string): Promise<void> {
    return this.#api.delete(at`/v1/fetches/${id}`);
  }

  /** Stores bytes for a request's `upload`. A stream can be read only once, so its upload is not retried. */
  upload(body: Payload, { contentType, signal }: CallOptions & { contentType?: string } = {}): Promise<Upload> {
    return this.#api.json('POST', '/v1/uploads', {
      body,
      signal,
      headers: contentType ? { 'Content-Type': contentType } : {},
    });
  }

  stats(): Promise<Stats> {
    return this.#api.json('GET', '/v1/stats');
  }

  #submit(request: string | FetchRequest, options: SubmitOptions, wait?: number): Promise<Fetch> {
    const json = typeof request === 'string' ? { url: request } : request;
    return this.#api.json('POST', '/v1/fetches', { ...once(options), json, query: { wait } });
  }
}
