import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { pino } from 'pino';
import { Service } from '../../cli/service.ts';
import { readOptions } from '../../shared/config/config.ts';
import { openStores } from '../../shared/stores.ts';
import { apiClient } from './api.js';
import { startRedis } from './redis.js';
import { defer, temporaryFolder } from './resources.js';

export const KEY = 'test-key';
export const SECRET = 'a secret that is used only by tests';

/** Runs a role inside the test's process, on a Redis of its own unless one is given. Flags are those of the command. */
export async function startService({ role = 'dev', redis: givenRedis, ...flags } = {}) {
  const redis = givenRedis ?? (await startRedis());
  const production = role === 'dev' ? {} : { apiKeys: KEY, allowNets: '127.0.0.0/8' };
  const given = {
    port: '0',
    redisUrl: redis.url,
    dataDir: temporaryFolder(),
    secret: SECRET,
    shutdownMs: '0',
    ...production,
    ...flags,
  };
  const options = readOptions(role, given, {});
  const logs = [];
  const service = new Service(role, options, pino({ level: 'trace' }, { write: (line) => logs.push(line) }));
  let stopped;
  const stop = () => {
    stopped ??= service.stop();
    return stopped;
  };
  defer(stop);
  await service.start((error) => logs.push(error.message));
  const { dataDir } = options;
  return { ...apiClient(service.url, options.apiKeys[0]), redis, dataDir, logs, stop, files: () => bodyFiles(dataDir) };
}

/** The stores alone, for tests that play a role's part themselves. */
export async function startStores(redis, flags = {}) {
  const options = readOptions('dev', { dataDir: temporaryFolder(), redisUrl: redis.url, ...flags }, {});
  const config = { ...options, role: 'dev', secret: SECRET, redis: options.redisUrl };
  const stores = await openStores(config, 'wait', pino({ level: 'silent' }));
  defer(() => stores.close());
  return stores;
}

export function bodyFiles(dataDir) {
  const entries = readdirSync(dataDir, { recursive: true, withFileTypes: true });
  const files = entries.filter((entry) => entry.isFile()).map((entry) => join(entry.parentPath, entry.name));
  return files.filter((path) => path.startsWith(join(dataDir, 'bodies')));
}
