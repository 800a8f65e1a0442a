import { randomUUID } from 'node:crypto';
import { hostname } from 'node:os';
import { type Job, Worker } from 'bullmq';
import type { Logger } from 'pino';
import type { Registry } from 'prom-client';
import { messageOf } from '../shared/base/errors.ts';
import { SECOND_MS } from '../shared/base/limits.ts';
import { settlesWithin } from '../shared/base/time.ts';
import { VERSION } from '../shared/base/version.ts';
import type { Config } from '../shared/config/config.ts';
import { Executions } from '../shared/fetches/executions.ts';
import type { OldTimerJob } from '../shared/jobs/old-timers.ts';
import type { Queues, TurnJob } from '../shared/jobs/queues.ts';
import { keys } from '../shared/redis/keys.ts';
import { ALL_ADDED } from '../shared/requests/added-settings.ts';
import type { Stores } from '../shared/stores.ts';
import { adoptOldTimer } from '../shared/timers/adopt.ts';
import { webhookSecrets } from '../shared/webhooks/secrets.ts';
import { Claims } from './attempts/claims.ts';
import { FetchProcessor } from './attempts/processor.ts';
import { quickDuties, slowDuties } from './duties.ts';
import { buildChain } from './http/chain.ts';
import { Lease, LOCK_RENEWAL_SHARE } from './lease.ts';
import { workerMetrics } from './metrics.ts';
import { openNetwork } from './network.ts';
import { sweep } from './sweeper.ts';
import type { WorkerSpans } from './tracing/spans.ts';
import { WebhookProcessor } from './webhooks/processor.ts';

const WEBHOOK_PLACES = 256;
const OLD_TIMER_PLACES = 64;
/** Enough that a worker finds its next job waiting. */
const WAITING_JOBS = 16;
/** Long enough that jobs are a small part of a busy worker's cost. A new worker gets its share within this time. */
const CARRY_MS = 4 * SECOND_MS;
/** How long a stopping worker waits for Redis to take back its jobs. */
const HAND_BACK_MS = 3 * SECOND_MS;

export interface RunningWorker {
  /** Takes no more jobs, lets the running ones finish for the shutdown time, and hands back the rest. */
  stop(): Promise<void>;
  /** Ends that wait now. */
  hurry(): void;
}

export async function startWorker(
  config: Config,
  stores: Stores,
  { log, metrics, spans }: { log: Logger; metrics: Registry; spans?: WorkerSpans },
): Promise<RunningWorker> {
  const { redis, workers, blobs, uploads } = stores;
  const network = await openNetwork(config);
  const id = randomUUID();
  const places = { fetch: config.concurrency, webhook: WEBHOOK_PLACES };
  const claims = new Claims();
  const about = { hostname: hostname(), pid: process.pid, version: VERSION, startedAt: Date.now() };
  const lease: Lease = new Lease({
    stallMs: config.stallMs,
    heartbeat: () =>
      workers.heartbeat(id, {
        places,
        waitingJobs: WAITING_JOBS,
        addedSettings: ALL_ADDED,
        about: { ...about, running: processors.fetch.running },
        stallMs: config.stallMs,
        retentionMs: config.retention,
      }),
    reconnect: () => redis.status === 'ready' && redis.disconnect(true),
    log,
  });
  const stopping = new AbortController();
  const processors: { fetch: FetchProcessor; webhook: WebhookProcessor } = {
    fetch: new FetchProcessor({
      executions: new Executions(stores),
      chain: buildChain(config, stores, network),
      answers: stores.answers,
      blobs,
      uploads,
      vault: stores.vault,
      tails: stores.tails,
      lease,
      claims,
      spans,
      carryMs: Math.min(CARRY_MS, config.stallMs * LOCK_RENEWAL_SHARE),
      stopping: stopping.signal,
      observe: workerMetrics(metrics, { places: places.fetch, running: (): number => processors.fetch.running }),
      log,
    }),
    webhook: new WebhookProcessor({
      stores,
      network,
      spans,
      secrets: webhookSecrets(config.webhookSecret, stores.vault),
      log,
    }),
  };
  await claims.listenForAborts(stores.subscriptions);
  await lease.start();

  const consume = <Data>(
    queue: keyof Queues,
    concurrency: number,
    process: (job: Job<Data>) => Promise<void>,
  ): Worker<Data> =>
    new Worker<Data>(queue, process, {
      connection: redis,
      prefix: keys.bull(),
      concurrency,
      ...recovery(config.stallMs),
    })
      .on('error', (error) => log.debug({ queue, cause: messageOf(error) }, 'BullMQ reported an error'))
      .on('failed', (job, error) =>
        log.warn({ queue, job: job?.id, cause: messageOf(error) }, 'A job failed and will be run again'),
      );
  const consumers = [
    consume<TurnJob>('fetch', places.fetch, ({ data, processedOn = Date.now() }) =>
      lease.hold(processedOn, (aborter) => processors.fetch.process(data, aborter)),
    ),
    consume<TurnJob>('webhook', places.webhook, ({ data, processedOn = Date.now() }) =>
      lease.hold(processedOn, (aborter) => processors.webhook.process(data, aborter)),
    ),
    consume<OldTimerJob>('timer', OLD_TIMER_PLACES, (job) => adoptOldTimer(job, stores)),
  ];
  await Promise.all(consumers.map((consumer) => consumer.waitUntilReady()));
  const sweeping = sweep(quickDuties(config, stores, log), stopping.signal, log);
  // Apart from the rest, so that stopping does not wait for a slow body store or database.
  void sweep(slowDuties(config, stores, log), stopping.signal, log);
  void stores.timers.run(stopping.signal);

  return {
    hurry: () => lease.interruptAll(),
    stop: async () => {
      stopping.abort();
      const closed = Promise.all([...consumers.map((consumer) => consumer.close()), sweeping]);
      const graceMs = stores.isConnected() ? config.shutdownMs : 0;
      if (!(await settlesWithin(closed, graceMs))) lease.interruptAll();
      await settlesWithin(closed, HAND_BACK_MS);
      lease.stop();
      if (stores.isConnected()) await settlesWithin(workers.leave(id), HAND_BACK_MS);
      network.transport.close();
    },
  };
}

function recovery(stallMs: number): Partial<Worker['opts']> {
  return {
    lockDuration: stallMs,
    lockRenewTime: Math.ceil(stallMs * LOCK_RENEWAL_SHARE),
    stalledInterval: Math.ceil(stallMs / 5),
    // Whether a job that stalled may run again is for our scripts to decide.
    maxStalledCount: Number.MAX_SAFE_INTEGER,
    runRetryDelay: 250,
  };
}
