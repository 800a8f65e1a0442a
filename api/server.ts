import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import express, { type Express, type Router } from 'express';
import type { Logger } from 'pino';
import type { Registry } from 'prom-client';
import { codeOf, messageOf, StartupError } from '../shared/base/errors.ts';
import { KIB, SECOND_MS } from '../shared/base/limits.ts';
import { settlesWithin } from '../shared/base/time.ts';
import type { Config } from '../shared/config/config.ts';
import type { Stores } from '../shared/stores.ts';
import { requireKey, requireLocalCaller } from './access.ts';
import { messageClassesFor } from './message-classes.ts';
import { deploymentMetrics } from './metrics.ts';
import { openApiDocument } from './openapi/document.ts';
import { pages } from './pages.ts';
import { notFound, problemHandler, redisUnavailable, unavailable } from './problems.ts';
import { routerOf, type TraceCall } from './route.ts';
import { allRoutes } from './routes/index.ts';
import { dataHeaders, pageHeaders } from './security-headers.ts';
import { Waiters } from './waiters.ts';

/** Longer than load balancers keep an idle connection, so that they are the ones to close it. */
const KEEP_ALIVE_MS = 65 * SECOND_MS;

export interface ListenOptions {
  host: string;
  port: number;
  apiKeys: string[];
  /** The setting to name if the port is taken. */
  portSetting: string;
  /** Resolves if the process can do its work now. */
  checkReady(): Promise<void>;
  /** The figures of this process. */
  metrics: Registry;
  withPages: boolean;
  log: Logger;
}

/** What there is only once Redis has been reached. */
interface Served {
  router: Router;
  stores: Stores;
  description(): object;
}

export interface ApiServer {
  url: string;
  port: number;
  /** Until this is called only the health checks, the metrics and the pages work. A lone worker never calls it. */
  serve(config: Config, stores: Stores, traceCall?: TraceCall): void;
  stop(graceMs: number): Promise<void>;
}

/** Listens before Redis is reached, so that health checks answer from the first moment. */
export async function listen(options: ListenOptions): Promise<ApiServer> {
  const waiters = new Waiters();
  let served: Served | undefined;
  // No limit on a request's time, since an upload may be gigabytes. Its headers still have Node's.
  const settings = { requestTimeout: 0, keepAliveTimeout: KEEP_ALIVE_MS, maxHeaderSize: 128 * KIB };
  const app = buildApp(options, () => served);
  const server = createServer({ ...settings, ...messageClassesFor(app) }, app);
  server.headersTimeout = KEEP_ALIVE_MS + SECOND_MS;
  try {
    await once(server.listen({ host: options.host, port: options.port, backlog: 4096 }), 'listening');
  } catch (error) {
    const why =
      codeOf(error) === 'EADDRINUSE'
        ? `the port is in use; choose another with ${options.portSetting}`
        : messageOf(error);
    throw new StartupError(`Cannot listen on ${options.host}:${options.port}: ${why}`);
  }

  const { address, port } = server.address() as AddressInfo;
  return {
    url: `http://${address.includes(':') ? `[${address}]` : address}:${port}`,
    port,
    serve: (config, stores, traceCall) => {
      const routes = allRoutes({ ...stores, config, waiters });
      let description: object | undefined;
      served = {
        router: routerOf(routes, traceCall),
        stores,
        description: () => (description ??= openApiDocument(routes)),
      };
    },
    stop: async (graceMs) => {
      const closed = once(server.close(), 'close');
      waiters.releaseAll();
      // A connection that was busy stays open after its response, unless it is closed then.
      const closing = setInterval(() => server.closeIdleConnections(), 20);
      if (!(await settlesWithin(closed, graceMs))) server.closeAllConnections();
      clearInterval(closing);
    },
  };
}

function buildApp(
  { apiKeys, checkReady, metrics, withPages, log }: ListenOptions,
  served: () => Served | undefined,
): Express {
  const whenServed = (): Served => {
    const ready = served();
    if (!ready) throw withPages ? redisUnavailable() : notFound('such route on a worker');
    return ready;
  };
  const app = express().set('etag', false).disable('x-powered-by');
  const requireAccess = apiKeys.length > 0 ? requireKey(apiKeys) : requireLocalCaller;
  // First, since nearly all requests are for these.
  app.all(/^\/v1\//i, dataHeaders, requireAccess, (request, response, next) =>
    whenServed().router(request, response, next),
  );
  app.use(pageHeaders);
  if (withPages) app.use(pages());
  if (apiKeys.length === 0) app.use(requireLocalCaller);
  app.get('/openapi.json', (_request, response) => response.json(whenServed().description()));
  app.get('/healthz', (_request, response) => response.json({ status: 'ok' }));
  app.get('/readyz', async (_request, response) => {
    await checkReady().catch((error: unknown) => {
      throw unavailable('not_ready', messageOf(error));
    });
    response.json({ status: 'ready' });
  });
  app.use(requireAccess);
  app.get('/metrics', async (_request, response) => {
    const stats = served()?.stores.stats;
    const parts = await Promise.all([stats ? deploymentMetrics(stats) : '', metrics.metrics()]);
    response.setHeader('Content-Type', metrics.contentType).end(parts.join(''));
  });

  app.use((request) => {
    throw notFound(`route ${request.method} ${request.path}`);
  });
  return app.use(problemHandler(log));
}
