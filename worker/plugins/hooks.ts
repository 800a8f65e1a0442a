import { Readable } from 'node:stream';
import { messageOf } from '../../shared/base/errors.ts';
import { untilAborted } from '../../shared/base/time.ts';
import { StorageError } from '../../shared/bodies/blobs.ts';
import { parseUrl } from '../../shared/http/written-url.ts';
import type { Cookie } from '../../shared/jars/cookie.ts';
import type { Plugin, PluginFetch, PluginRequest, PluginResponse } from '../../shared/plugins/plugin.ts';
import { parseInput } from '../../shared/schemas/parse.ts';
import { proxyChoiceSchema } from '../../shared/schemas/proxy.ts';
import type { Hop, HopResponse, Interceptor, Next } from '../http/call.ts';
import { derivedBody } from '../http/derived-body.ts';
import { FetchError } from '../http/errors.ts';
import { HeaderList } from '../http/header-list.ts';
import { markSending } from '../http/interceptors/network.ts';

/** Calls the operator's plugins. One that throws or hangs fails its own fetch, and nothing else. */
export class PluginHooks {
  constructor(private readonly plugins: Plugin[]) {}

  get choosesProxies(): boolean {
    return this.plugins.some((plugin) => plugin.chooseProxy);
  }

  interceptors(): Interceptor[] {
    return this.plugins.flatMap((plugin): Interceptor[] =>
      plugin.interceptor ? [(hop, next) => intercept(plugin, hop, next)] : [],
    );
  }

  schemes(): [string, Next][] {
    return this.plugins.flatMap((plugin) =>
      Object.entries(plugin.schemes ?? {}).map(([scheme, handler]): [string, Next] => [
        scheme,
        (hop) => {
          markSending(hop);
          return guarded(plugin, hop, async () => toResponse(plugin, hop, await handler(requestOf(hop))));
        },
      ]),
    );
  }

  async chooseProxy(hop: Hop): Promise<(string | null)[] | undefined> {
    for (const plugin of this.plugins.filter((each) => each.chooseProxy)) {
      const ways = await guarded(plugin, hop, async () => {
        const choice = await plugin.chooseProxy?.(parseUrl(hop.url.href), fetchOf(hop));
        return choice === undefined ? undefined : [parseInput(proxyChoiceSchema, choice)].flat();
      });
      if (ways) return ways;
    }
    return undefined;
  }

  allowedCookies(use: 'send' | 'save', cookies: Cookie[], hop: Hop): Cookie[] {
    return this.plugins.reduce((left, plugin) => {
      try {
        return left.filter((cookie) => plugin.cookiePolicy?.[use]?.({ ...cookie }, hop.url, fetchOf(hop)) ?? true);
      } catch (error) {
        throw blame(plugin, error);
      }
    }, cookies);
  }
}

function intercept(plugin: Plugin, hop: Hop, next: Next): Promise<HopResponse> {
  let inner: HopResponse | undefined;
  const onward = async ({ url, method, headers, body }: PluginRequest): Promise<HopResponse> => {
    if (url.origin !== hop.url.origin) throw new Error('it changed the origin, whose slot is not held');
    // One slot covers one request at a time.
    inner?.body.destroy();
    inner = await next({ ...hop, url, method, headers: new HeaderList(headers.entries), body });
    return inner;
  };
  return guarded(plugin, hop, async () => {
    const response = await plugin.interceptor?.(requestOf(hop), onward);
    if (!response) throw new Error('its interceptor returned no response');
    return toResponse(plugin, hop, response, inner);
  });
}

function guarded<T>(plugin: Plugin, { aborter: { signal } }: Hop, work: () => Promise<T>): Promise<T> {
  return untilAborted(
    work().catch((error: unknown) => Promise.reject(blame(plugin, error))),
    signal,
  );
}

function blame({ name }: Plugin, cause: unknown): unknown {
  if (cause instanceof FetchError || cause instanceof StorageError) return cause;
  return new FetchError('plugin_failed', `The plugin "${name}" failed: ${messageOf(cause)}`, { cause });
}

function fetchOf({ call: { record, request } }: Hop): PluginFetch {
  return { id: record.id, manager: record.manager, tags: record.tags ?? [], metadata: request.metadata ?? null };
}

function requestOf(hop: Hop): PluginRequest {
  const { url, method, headers, body, aborter } = hop;
  return { url: parseUrl(url.href), method, headers, body, signal: aborter.signal, fetch: fetchOf(hop) };
}

function toResponse(
  plugin: Plugin,
  hop: Hop,
  { status, headers = {}, body = '' }: PluginResponse,
  inner?: HopResponse,
): HopResponse {
  if (!Number.isInteger(status) || status < 200 || status > 999)
    throw new Error(`it answered with the status ${status}`);
  const list =
    headers instanceof HeaderList ? headers : HeaderList.fromRecord(headers as Record<string, string | string[]>);
  const head = { httpVersion: null, ...inner, url: hop.url, status, statusText: undefined, headers: list };
  if (inner && body === inner.body) return { ...head, body: inner.body };

  async function* chunks(): AsyncGenerator<Buffer> {
    try {
      if (typeof body === 'string' || body instanceof Uint8Array) return yield Buffer.from(body);
      const source = body[Symbol.asyncIterator]();
      try {
        for (let read = await untilAborted(source.next(), hop.aborter.signal); !read.done; ) {
          yield Buffer.from(read.value);
          read = await untilAborted(source.next(), hop.aborter.signal);
        }
      } finally {
        source.return?.().catch(() => {});
      }
    } catch (error) {
      throw blame(plugin, error);
    }
  }
  return { ...head, body: derivedBody(inner?.body ?? new Readable(), chunks()), rewritten: true };
}
