import type { Redis } from 'ioredis';
import type { Logger } from 'pino';
import { HostStore } from './admission/hosts.ts';
import { NamedQueues } from './admission/named-queues.ts';
import { Slots } from './admission/slots.ts';
import { Workers } from './admission/workers.ts';
import { SECOND_MS } from './base/limits.ts';
import { settlesWithin } from './base/time.ts';
import { Vault } from './base/vault.ts';
import { BatchStore } from './batches/store.ts';
import type { BlobStore } from './bodies/blobs.ts';
import { Bucket } from './bodies/bucket.ts';
import { FolderBlobStore } from './bodies/folder-blobs.ts';
import { S3BlobStore } from './bodies/s3-blobs.ts';
import { UploadStore } from './bodies/uploads.ts';
import { CacheStore } from './cache/store.ts';
import type { Config } from './config/config.ts';
import { Feed } from './feed/feed.ts';
import { EventLog } from './fetches/event-log.ts';
import { Idempotency } from './fetches/idempotency.ts';
import { OldRetries } from './fetches/old-retries.ts';
import { Replication } from './fetches/replication.ts';
import { FetchStore } from './fetches/store.ts';
import { RequestSealer } from './fetches/stored-request.ts';
import { StreamTails } from './fetches/streams.ts';
import { FetchViews } from './fetches/view.ts';
import type { History, Hold } from './history/history.ts';
import { openHistory } from './history/open.ts';
import { JarStore } from './jars/store.ts';
import { Outbox } from './jobs/outbox.ts';
import { openQueues, type Queues } from './jobs/queues.ts';
import { RememberedAnswers } from './managers/answers.ts';
import { HstsStore } from './managers/hsts.ts';
import { Renewals } from './managers/renewals.ts';
import { ManagerStore } from './managers/store.ts';
import { hold } from './moves/hold.ts';
import { knownSchemes } from './plugins/load.ts';
import { CheckIn } from './redis/check-in.ts';
import type { Patience } from './redis/connection.ts';
import { openConnections, outlastingOutages } from './redis/open.ts';
import { Scripts } from './redis/scripts.ts';
import { Subscriptions } from './redis/subscriptions.ts';
import { Acceptor } from './requests/acceptor.ts';
import { UpgradeGuard } from './requests/added-settings.ts';
import { ScheduleStore } from './schedules/store.ts';
import { StatsStore } from './stats/store.ts';
import { Timers } from './timers/timers.ts';
import { Deliveries } from './webhooks/deliveries.ts';

/** Everything that one role keeps in Redis and the body store. */
export interface Stores {
  redis: Redis;
  scripts: Scripts;
  subscriptions: Subscriptions;
  vault: Vault;
  /** Only if one is configured. */
  history?: History;
  queues: Queues;
  outbox: Outbox;
  slots: Slots;
  workers: Workers;
  upgradeGuard: UpgradeGuard;
  timers: Timers;
  blobs: BlobStore;
  uploads: UploadStore;
  acceptor: Acceptor;
  sealer: RequestSealer;
  fetches: FetchStore;
  oldRetries: OldRetries;
  views: FetchViews;
  tails: StreamTails;
  events: EventLog;
  managers: ManagerStore;
  hsts: HstsStore;
  answers: RememberedAnswers;
  cache: CacheStore;
  jars: JarStore;
  deliveries: Deliveries;
  hosts: HostStore;
  namedQueues: NamedQueues;
  renewals: Renewals;
  batches: BatchStore;
  schedules: ScheduleStore;
  feed: Feed;
  stats: StatsStore;
  idempotency: Idempotency;
  /** Only if replicas are to be waited for. */
  replication?: Replication;
  /** Resolves after `close`. Rejects if Redis or the history turns out to be another deployment's. */
  keepUp(): Promise<void>;
  isConnected(): boolean;
  close(): Promise<void>;
}

/** Resolves once Redis answers and holds nothing that this process cannot read. */
export async function openStores(config: Config, patience: Patience, log: Logger): Promise<Stores> {
  const { redis, subscriber, barrier, isConnected, disconnect } = await openConnections(config, patience, log);
  const vault = new Vault(config.secret);
  const scripts = new Scripts(redis, (jobs) => outbox.pay(jobs));
  const connected = {
    redis,
    scripts,
    vault,
    subscriptions: new Subscriptions(subscriber, redis),
    blobs: openBlobs(config, vault),
  };
  const checkIn = new CheckIn({ ...connected, log });
  const opened = await outlastingOutages(async () => {
    await checkIn.first();
    return openHistory(config.historyUrl, { ...connected, log });
  }).catch((error: unknown) => {
    disconnect();
    throw error;
  });
  const history = opened?.history;
  const holdInRedis: Hold = async (ids) => history && hold({ scripts, history }, ids);
  const base = { ...connected, history, hold: holdInRedis };

  const queues = openQueues(redis);
  const outbox = new Outbox({ redis, queues, log });
  const limits = { all: config.maxBacklog, host: config.maxHostBacklog };
  const retentionMs = config.retention;
  const events = new EventLog(base);
  const managers = new ManagerStore(base);
  const uploads = new UploadStore({ ...base, retentionMs });
  const workers = new Workers(scripts, redis);
  const upgradeGuard = new UpgradeGuard(workers);
  const acceptor = new Acceptor({
    upgradeGuard,
    managers,
    uploads,
    maxBodyBytes: config.maxBodyBytes,
    retentionMs,
    schemes: knownSchemes(config.plugins),
  });
  const sealer = new RequestSealer({ vault, uploads, workers });
  const schedules = new ScheduleStore({ ...base, sealer, queues, acceptor, limits });
  const fetches = new FetchStore({ ...base, sealer, limits });
  await Promise.all(Object.values(queues).map((queue) => queue.waitUntilReady()));
  return {
    ...base,
    queues,
    outbox,
    uploads,
    managers,
    acceptor,
    sealer,
    events,
    schedules,
    slots: new Slots(scripts),
    workers,
    upgradeGuard,
    timers: new Timers({ ...base, schedules, log }),
    fetches,
    oldRetries: new OldRetries({ ...base, fetches }),
    hosts: new HostStore(base),
    namedQueues: new NamedQueues(scripts),
    renewals: new Renewals(base),
    batches: new BatchStore({ ...base, sealer, fetches, limits }),
    feed: new Feed({ ...base, events }),
    stats: new StatsStore({ ...base, retentionMs }),
    idempotency: new Idempotency(base),
    replication: barrier && new Replication(barrier, config.redisReplicas, history),
    views: new FetchViews(base.blobs),
    tails: new StreamTails(base),
    hsts: new HstsStore(scripts),
    answers: new RememberedAnswers(base),
    cache: new CacheStore({ ...base, retentionMs }),
    jars: new JarStore(base),
    deliveries: new Deliveries(base),
    keepUp: async () => {
      await Promise.all([checkIn.keepUp(), opened?.keepUp()]);
    },
    isConnected,
    close: async () => {
      checkIn.stop();
      await Promise.all([settlesWithin(outbox.settled(), 2 * SECOND_MS), opened?.close()]);
      disconnect();
    },
  };
}

function openBlobs(config: Config, vault: Vault): BlobStore {
  if (!config.s3Url) return new FolderBlobStore(config.dataDir, vault);
  const bucket = new Bucket(config.s3Url, {
    region: config.s3Region,
    accessKeyId: config.s3AccessKey ?? '',
    secretAccessKey: config.s3SecretKey ?? '',
    sessionToken: config.s3SessionToken,
  });
  return new S3BlobStore(bucket, vault);
}
