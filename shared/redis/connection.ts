import { setImmediate } from 'node:timers/promises';
import { Redis, type RedisOptions } from 'ioredis';
import type { Logger } from 'pino';
import { codeOf, messageOf, StartupError } from '../base/errors.ts';

import type { RedisAddress } from '../config/redis-address.ts';
import { keys } from './keys.ts';
import { slotConnector } from './slot-connector.ts';
import { tlsFor } from './tls.ts';

/** An API refuses a request while Redis is away. A worker waits, since it holds results that must not be lost. */
export type Patience = 'refuse' | 'wait';

const SILENCE_MS = 5000;

const OPTIONS: Record<Patience, RedisOptions> = {
  refuse: { enableOfflineQueue: false, maxRetriesPerRequest: 0, commandTimeout: 1500 },
  wait: { maxRetriesPerRequest: null },
};

/** This server is not, or not yet, the one that holds our keys. Connecting again finds the one that does. */
const WRONG_SERVER = /^(READONLY|MOVED|CLUSTERDOWN|MASTERDOWN|LOADING)/;

/** Redis 6.2 wraps the error of a command that a script has called. */
function causeIn(error: unknown): string {
  return messageOf(error).replace(/^ERR Error running script .*?: -(?=[A-Z]+ )/, '');
}

function placeOf(address: RedisAddress): RedisOptions {
  if ('path' in address) return address;
  const { mode, nodes, name, sentinelUsername, sentinelPassword, username, password, db, family } = address;
  const shared = { username, password, db, family, tls: tlsFor(address) };
  if (mode === 'cluster') return { ...shared, Connector: slotConnector(address) };
  if (mode === 'single') return { ...shared, ...nodes[0], tls: tlsFor(address, nodes[0]?.host ?? '') };
  return {
    ...shared,
    sentinels: nodes,
    name,
    sentinelUsername,
    sentinelPassword,
    sentinelTLS: shared.tls,
    enableTLSForSentinelMode: address.tls !== undefined,
    sentinelCommandTimeout: 1000,
    // Leaves a primary that was replaced while it lives, rather than write to it until it is told.
    failoverDetector: true,
  };
}

class Connection extends Redis {
  /** BullMQ defines its scripts here. They get the same first write as ours, so that jobs run while Redis is full. */
  override defineCommand(name: string, definition: Parameters<Redis['defineCommand']>[1]): void {
    super.defineCommand(name, { ...definition, lua: `redis.call('DEL', '${keys.nothing()}')\n${definition.lua}` });
  }

  /** Writes the commands of one tick with one system call, which costs more than a command does. */
  override sendCommand(...command: Parameters<Redis['sendCommand']>): unknown {
    const { stream } = this;
    if (this.status === 'ready' && stream.writableCorked === 0) {
      stream.cork();
      process.nextTick(() => stream.uncork());
    }
    return super.sendCommand(...command);
  }
}

interface Terms {
  patience: Patience;
  log: Logger;
  onWrongServer?(): void;
}

export function connectRedis(address: RedisAddress, { patience, log, onWrongServer }: Terms): Redis {
  let complainedAt = Number.NEGATIVE_INFINITY;
  const reconnectOnError = (error: Error): false | 2 => {
    if (!WRONG_SERVER.test(causeIn(error))) return false;
    if (performance.now() - complainedAt > SILENCE_MS) {
      complainedAt = performance.now();
      log.warn({ cause: causeIn(error) }, 'This Redis is not the primary, or not ready; connecting again');
    }
    onWrongServer?.();
    // ioredis then sends the command again.
    return 2;
  };
  const options = {
    ...OPTIONS[patience],
    ...placeOf(address),
    connectTimeout: 3000,
    replyMapping: 'legacy',
    maintNotifications: 'disabled',
    reconnectOnError,
    retryStrategy: (tries: number) => Math.min(tries * 50, 500),
  } satisfies RedisOptions;
  const redis = new Connection(options);

  // Each command that a replica refuses asks for the reconnection, and ioredis adds a listener for each.
  redis.on('connect', () => redis.stream.setMaxListeners(0));

  let away = false;
  redis.on('error', (error) => {
    if (!away) log.warn({ cause: messageOf(error) }, 'Redis is unreachable; trying again');
    away = true;
  });
  redis.on('ready', () => {
    if (away) log.info('Redis is reachable');
    away = false;
  });
  return redis;
}

/** For a refused password or certificate, which waiting does not mend. */
export function refusalOf(error: Error): StartupError | undefined {
  if (codeOf(error) === 'ERR_TLS_CERT_ALTNAME_INVALID') {
    return new StartupError(`Redis's certificate fits no name in FETCHYARD_REDIS_URL: ${error.message}`);
  }
  if (/CERT|LEAF_SIGNATURE/.test(codeOf(error) ?? '')) {
    const advice = 'see FETCHYARD_REDIS_CA, FETCHYARD_REDIS_CERT and FETCHYARD_REDIS_KEY';
    return new StartupError(`TLS with Redis failed: ${error.message}; ${advice}`);
  }
  if (!/^(WRONGPASS|NOAUTH|NOPERM|ERR .*(password|AUTH|DB index|cluster))/.test(error.message)) return undefined;
  // Redis's own words for this are about its protocol.
  const cause = error.message.startsWith('NOAUTH')
    ? 'it asks for a password, which the URL lacks (NOAUTH)'
    : error.message;
  return new StartupError(`Redis refused FETCHYARD_REDIS_URL: ${cause}`);
}

/** Waits for as long as it takes, unless Redis refuses us. */
export function whenReady(redis: Redis): Promise<void> {
  if (redis.status === 'ready') return Promise.resolve();
  return new Promise((resolve, reject) => {
    const onError = (error: Error): void => {
      const refusal = refusalOf(error);
      if (refusal) reject(refusal);
    };
    redis.on('error', onError).once('ready', () => {
      redis.off('error', onError);
      resolve();
    });
  });
}

/**
 * Drops a connection that has gone silent, which the system would take many minutes to notice. Returns the function
 * that ends the watch.
 */
export function watchForSilence(redis: Redis): () => void {
  let heard = -1;
  let watched: unknown;
  const timer = setInterval(async () => {
    // After a freeze of our own, the answer may be waiting to be read.
    await setImmediate();
    const { stream, status } = redis;
    if (status !== 'ready' && status !== 'connect') return;
    if (stream === watched && stream.bytesRead === heard) stream.destroy();
    else if (status === 'ready') redis.ping().catch(() => {});
    [watched, heard] = [stream, stream.bytesRead];
  }, SILENCE_MS);
  return () => clearInterval(timer);
}

const UNAVAILABLE =
  /^(Stream isn't writeable|Command timed out|Connection is closed|Reached the max retries|LOADING|BUSY|READONLY|MISCONF|MASTERDOWN|CLUSTERDOWN|NOREPLICAS|MOVED|ASK|TRYAGAIN|UNBLOCKED)/;

export function isRedisUnavailable(error: unknown): boolean {
  return UNAVAILABLE.test(causeIn(error));
}

export function isRedisFull(error: unknown): boolean {
  return messageOf(error).includes('OOM command not allowed');
}
