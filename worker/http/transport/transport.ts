import { LRUCache } from 'lru-cache';
import { HOUR_MS } from '../../../shared/base/limits.ts';
import { bareHostname, portOf } from '../../../shared/http/host.ts';
import { isIdempotent } from '../../../shared/http/rules.ts';
import type { Connector } from '../../net/connector.ts';
import { blameProxy } from '../../net/proxy-errors.ts';
import type { ProxyServer } from '../../net/route.ts';
import type { TlsClient } from '../../net/tls.ts';
import { proxyAuthorization } from '../../net/tunnels.ts';
import { withDeadline } from '../deadline.ts';
import { FetchError, timeoutError } from '../errors.ts';
import type { Connection } from './connection.ts';
import { Exchange, type WireRequest, type WireResponse } from './exchange.ts';
import { Http1Connection } from './http1.ts';
import { Http2Connection } from './http2.ts';
import { Http2Unfit } from './http2-stream.ts';
import { ConnectionPool, type Loan } from './pool.ts';

/** A request that cannot be repeated avoids connections that are old enough for the server to be closing them. */
const UNSAFE_REUSE_MS = 900;
const MOST_RESENDS = 2;

/** Sends one request over a new or kept-alive connection. Every error that leaves it is a `FetchError` or an abort. */
export class Transport {
  readonly #pool = new ConnectionPool();
  /** The origins with which HTTP/2 has failed. */
  readonly #http1Only = new LRUCache<string, true>({ max: 10_000, ttl: HOUR_MS });

  constructor(private readonly deps: { connector: Connector; tls: TlsClient }) {}

  send(request: WireRequest): Promise<WireResponse> {
    const { httpVersion, method, url } = request;
    if (httpVersion === '2') return this.#send(request, ['h2']);
    const offersBoth =
      httpVersion === 'auto' && url.protocol === 'https:' && isIdempotent(method) && !this.#http1Only.has(url.origin);
    if (!offersBoth) return this.#send(request, ['http/1.1']);
    return this.#send(request, ['h2', 'http/1.1']).catch((error: unknown) => {
      if (error instanceof Http2Unfit) return this.#send(request, ['http/1.1']);
      throw error;
    });
  }

  close(): void {
    this.#pool.close();
  }

  async #send(request: WireRequest, protocols: string[]): Promise<WireResponse> {
    const repeatable = isIdempotent(request.method);
    const key = `${request.url.origin} ${protocols} ${request.route ? JSON.stringify(request.route) : ''}`;
    for (let resends = 0; ; resends++) {
      const kept = resends === 0 && this.#pool.borrow(key, repeatable ? Number.POSITIVE_INFINITY : UNSAFE_REUSE_MS);
      const loan = kept || (await this.#open(key, request, { protocols, mayShare: resends === 0 }));
      const exchange = new Exchange(loan, request);
      try {
        return await exchange.run();
      } catch (error) {
        // A kept-alive connection can close just as it is reused. That is no failure of the server.
        const closed = error instanceof FetchError && error.code === 'remote_host_closed';
        const harmless = !exchange.sent || (loan.reused && repeatable);
        if (closed && harmless && resends < MOST_RESENDS) continue;
        const { url, route: { proxy } = {}, httpVersion } = request;
        throw closed && isForwarded(url, proxy, httpVersion) ? blameProxy(error, proxy) : error;
      }
    }
  }

  #connect(request: WireRequest, protocols: string[]): Promise<Connection> {
    const { url, aborter, timeout, route = {}, httpVersion, stopwatch } = request;
    const deadline = { ms: timeout.connectMs, aborter, reason: () => timeoutError('connectMs', timeout.connectMs) };
    return withDeadline(deadline, async ({ signal }) => {
      const endpoint = { hostname: bareHostname(url), port: portOf(url) };
      const { proxy } = route;
      const onUnfit = (): unknown => this.#http1Only.set(url.origin, true);
      if (isForwarded(url, proxy, httpVersion)) {
        const socket = await this.deps.connector.reachForwarder(endpoint, { ...route, proxy }, { signal, stopwatch });
        return new Http1Connection(socket, url, { authorization: proxyAuthorization(proxy) });
      }
      const socket = await this.deps.connector.reach(endpoint, route, { signal, stopwatch });
      if (url.protocol === 'http:') {
        return protocols.includes('h2') ? new Http2Connection(socket, url, onUnfit) : new Http1Connection(socket, url);
      }
      const secured = await this.deps.tls.secure(socket, {
        endpoint,
        protocols: [...new Set([...protocols, 'http/1.1'])],
        settings: route.tls,
        signal,
        stopwatch,
      });
      if (secured.alpnProtocol === 'h2') return new Http2Connection(secured, url, onUnfit);
      if (protocols.includes('http/1.1')) return new Http1Connection(secured, url);
      secured.destroy();
      throw new FetchError('protocol_failure', `${url.host} does not offer HTTP/2, which httpVersion demands`);
    });
  }

  /** Requests that start together each connect. Over HTTP/2, one that has room by now serves the later ones. */
  async #open(
    key: string,
    request: WireRequest,
    { protocols, mayShare }: { protocols: string[]; mayShare: boolean },
  ): Promise<Loan> {
    const { stopwatch } = request;
    stopwatch.address = undefined;
    const connection = await this.#connect(request, protocols).finally(() => stopwatch.stop());
    const shared = mayShare && connection instanceof Http2Connection && this.#pool.borrow(key, 0);
    if (!shared) return this.#pool.add(key, connection, stopwatch.address);
    connection.close();
    return shared;
  }
}

/** Plain HTTP is handed to an HTTP proxy as it is, since many refuse to tunnel to port 80. */
export function isForwarded(
  url: URL,
  proxy: ProxyServer | undefined,
  httpVersion: WireRequest['httpVersion'],
): proxy is ProxyServer {
  return url.protocol === 'http:' && httpVersion !== '2' && proxy?.scheme.startsWith('http') === true;
}
