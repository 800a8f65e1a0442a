import { createHmac } from 'node:crypto';
import type { Readable } from 'node:stream';
import type { Vault } from '../../../shared/base/vault.ts';
import { newRecord, pageOf } from '../../../shared/fetches/new-record.ts';
import type { Sequel } from '../../../shared/fetches/outcome.ts';
import type { FetchRecord } from '../../../shared/fetches/record.ts';
import type { AcceptedRequest } from '../../../shared/requests/submission.ts';
import { DEFAULT_MAX_PAGES, type Paginate } from '../../../shared/schemas/paginate.ts';
import type { Hop, HopResponse, Interceptor, Next } from '../call.ts';
import { derivedBody } from '../derived-body.ts';
import { nextRequest, type SeenPage } from '../pages/next-request.ts';
import { PointerReader } from '../pages/pointer-reader.ts';

/** Watches a page go by, and gives its response the `sequel` that says what follows it. */
export function pages(vault: Vault): Interceptor {
  const key = vault.derive('pages');
  const digestOf = ({ url, body }: AcceptedRequest): string =>
    createHmac('sha256', key)
      .update(JSON.stringify([url.split('#')[0], body?.segments]))
      .digest('base64url')
      .slice(0, 16);

  function sequelOf(record: FetchRecord, request: AcceptedRequest, paginate: Paginate, page: SeenPage): Sequel {
    const next = nextRequest(request, paginate, page);
    if (typeof next === 'string') return { paginationStopped: next };
    const { first, number } = pageOf(record);
    const marks = [String(number + 1)];
    // With `while` a cursor may repeat: some servers keep the position themselves.
    if (paginate.while == null) {
      if (digestOf(next) === digestOf(request)) return { paginationStopped: 'repeat' };
      // The first page was made by no other, so the second leaves its mark.
      marks.push(digestOf(next), ...(number === 1 ? [digestOf(request)] : []));
    }
    if (number >= (paginate.maxPages ?? DEFAULT_MAX_PAGES)) return { paginationStopped: 'limit' };
    const { manager, priority, tags = [], batch, schedule, trace } = record;
    const made = newRecord({ request: next, manager, priority, tags, page: { first, number: number + 1, marks } });
    return { makes: { record: { ...made, batch, schedule, trace }, request: next } };
  }

  async function watch(paginate: Paginate, hop: Hop, next: Next): Promise<HopResponse> {
    // As it was accepted: further down it may get a token.
    const { record, request } = hop.call;
    const response = await next(hop);
    const { body, read } = watchBody(paginate, response.body);
    const page = (): SeenPage => ({ url: response.url, links: response.headers.all('link'), body: read() });
    return { ...response, body, sequel: () => sequelOf(record, request, paginate, page()) };
  }

  return (hop, next) => {
    const { paginate } = hop.call.settings;
    return paginate ? watch(paginate, hop, next) : next(hop);
  };
}

function watchBody(paginate: Paginate, source: Readable): { body: Readable; read(): SeenPage['body'] } {
  const wanted = Object.entries({ next: paginate.next === 'link' ? null : paginate.next, while: paginate.while });
  const pointers = wanted.flatMap(([name, pointer]) => (pointer == null ? [] : { name, pointer }));
  if (pointers.length === 0) return { body: source, read: () => ({}) };
  const reader = new PointerReader(pointers.map(({ pointer }) => pointer));
  async function* chunks(): AsyncGenerator<Buffer> {
    for await (const chunk of source) {
      reader.write(chunk);
      yield chunk;
    }
  }
  const read = (): SeenPage['body'] => {
    const found = reader.end();
    return found && Object.fromEntries(pointers.map(({ name }, at) => [name, found[at]]));
  };
  return { body: derivedBody(source, chunks()), read };
}
