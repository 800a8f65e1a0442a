import type { CallOptions, Fetch, FetchRequest, FetchResponse, SubmitOptions, Upload } from './types.ts';

/** A larger body goes as an upload. */
const INLINE_BYTES = 32 * 1024;
const BODILESS_STATUSES = [204, 205, 304];

export interface QueuedRequestInit extends RequestInit {
  /** Fetchyard's own fields, such as `jar`, `manager` or `retry`. */
  fetchyard?: Partial<FetchRequest> & { idempotencyKey?: string };
}

interface Queue {
  submit(request: FetchRequest, options: SubmitOptions): Promise<Fetch>;
  wait(id: string, options: CallOptions): Promise<Fetch>;
  cancel(id: string): Promise<Fetch>;
  body(id: string, options: CallOptions): Promise<Response>;
  upload(body: Blob, options: CallOptions): Promise<Upload>;
}

/** As the standard has it: any status resolves, no response is a `TypeError`, and an abort ends the request. */
export async function queuedFetch(
  queue: Queue,
  input: string | URL | Request,
  init: QueuedRequestInit = {},
): Promise<Response> {
  const request = new Request(input, init);
  // A request's own signal follows the caller's only for as long as the request is not collected.
  const signal = init.signal ?? (input instanceof Request ? input.signal : request.signal);
  const { idempotencyKey, headers, ...settings } = init.fetchyard ?? {};
  signal.throwIfAborted();
  const submission: FetchRequest = {
    url: request.url,
    method: request.method,
    ...(request.redirect !== 'follow' && { redirect: { policy: 'manual' } }),
    ...(request.body && (await bodyField(queue, await request.blob(), signal))),
    ...settings,
    headers: { ...Object.fromEntries(request.headers), ...headers },
  };
  // Without the signal: only a submission whose id is known can be canceled.
  const { id } = await queue.submit(submission, { idempotencyKey });
  const { response, error } = await queue.wait(id, { signal }).catch(async (reason: unknown) => {
    if (signal.aborted) await queue.cancel(id).catch(() => {});
    throw reason;
  });
  if (!response)
    throw new TypeError('fetch failed', { cause: Object.assign(new Error(error?.message), error, { fetchId: id }) });
  if (request.redirect === 'error' && [301, 302, 303, 307, 308].includes(response.status)) {
    throw new TypeError('fetch failed', { cause: new Error('unexpected redirect') });
  }
  const bodiless = request.method === 'HEAD' || BODILESS_STATUSES.includes(response.status);
  return toResponse(response, bodiless ? null : lazyBody(() => queue.body(id, { signal })));
}

async function bodyField(queue: Queue, body: Blob, signal: AbortSignal): Promise<Partial<FetchRequest>> {
  if (body.size > INLINE_BYTES) return { upload: (await queue.upload(body, { signal })).id };
  return { bodyBase64: btoa(String.fromCharCode(...new Uint8Array(await body.arrayBuffer()))) };
}

/** A body that nobody reads is never downloaded. */
function lazyBody(open: () => Promise<Response>): ReadableStream<Uint8Array> {
  let reader: ReadableStreamDefaultReader<Uint8Array> | undefined;
  return new ReadableStream(
    {
      async pull(controller) {
        reader ??= (await open()).body?.getReader();
        const chunk = await reader?.read();
        if (chunk?.value) controller.enqueue(chunk.value);
        else controller.close();
      },
      cancel: (reason) => reader?.cancel(reason),
    },
    { highWaterMark: 0 },
  );
}

function toResponse(
  { status, url, redirects, headers }: FetchResponse,
  body: ReadableStream<Uint8Array> | null,
): Response {
  // `Headers` holds bytes, one character each.
  const asBytes = (text: string): string =>
    Array.from(new TextEncoder().encode(text), (byte) => String.fromCharCode(byte)).join('');
  const entries = Object.entries(headers).flatMap(([name, values]) =>
    [values].flat().map((value): [string, string] => [name, asBytes(value)]),
  );
  // The constructor takes neither these two nor a status above 599, which servers do send.
  const facts = { url: { value: url }, redirected: { value: redirects.length > 0 }, status: { value: status } };
  return Object.defineProperties(new Response(body, { status: Math.min(status, 599), headers: entries }), facts);
}
