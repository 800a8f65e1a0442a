import { Redis, type RedisOptions } from 'ioredis';
import type { Logger } from 'pino';
import { messageOf, StartupError } from '../errors.ts';

/** A URL, or the socket of the private Redis. */
export type RedisAddress = { url: string } | { path: string };

/** An API refuses a request while Redis is away. A worker waits, since it holds results that must not be lost. */
export type Patience = 'refuse' | 'wait';

const OPTIONS: Record<Patience, RedisOptions> = {
  refuse: { enableOfflineQueue: false, maxRetriesPerRequest: 0, commandTimeout: 1800 },
  wait: { maxRetriesPerRequest: null },
};

export function connectRedis(address: RedisAddress, patience: Patience, log: Logger): Redis {
  const options = {
    ...OPTIONS[patience],
    replyMapping: 'legacy',
    maintNotifications: 'disabled',
    // Only a replica says READONLY: after a failover, the name leads to the new primary.
    reconnectOnError: (error: Error) => error.message.startsWith('READONLY') && 2,
    retryStrategy: (tries: number) => Math.min(tries * 50, 500),
  } satisfies RedisOptions;
  const redis = 'url' in address ? new Redis(address.url, options) : new Redis({ ...options, path: address.path });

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

/** Waits for as long as it takes, except for a refused password, which waiting does not mend. */
export function whenReady(redis: Redis): Promise<void> {
  if (redis.status === 'ready') return Promise.resolve();
  return new Promise((resolve, reject) => {
    const onError = (error: Error): void => {
      if (!/^(WRONGPASS|NOAUTH|NOPERM|ERR .*(password|AUTH|DB index))/.test(error.message)) return;
      reject(new StartupError(`Redis refused FETCHYARD_REDIS_URL: ${error.message}`));
    };
    redis.on('error', onError).once('ready', () => {
      redis.off('error', onError);
      resolve();
    });
  });
}

const UNAVAILABLE =
  /^(Stream isn't writeable|Command timed out|Connection is closed|Reached the max retries|LOADING|BUSY|READONLY|MISCONF|MASTERDOWN|CLUSTERDOWN)/;

export function isRedisUnavailable(error: unknown): boolean {
  return UNAVAILABLE.test(messageOf(error));
}

export function isRedisFull(error: unknown): boolean {
  return messageOf(error).includes('OOM command not allowed');
}
