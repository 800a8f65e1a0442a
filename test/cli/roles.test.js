import { expect, test } from 'vitest';
import { readOptions } from '../../shared/config/config.ts';
import { startOrigin } from '../support/origin.js';
import { fetchyard, startFleet, whenReady } from '../support/processes.js';
import { startRedis } from '../support/redis.js';
import { freePort, latch, temporaryFolder, until } from '../support/resources.js';
import { KEY, SECRET, startService } from '../support/service.js';

const production = (redisUrl) => ({
  FETCHYARD_API_KEYS: KEY,
  FETCHYARD_SECRET: SECRET,
  FETCHYARD_REDIS_URL: redisUrl,
  FETCHYARD_DATA_DIR: temporaryFolder(),
  FETCHYARD_PORT: '0',
});

test.for(['serve', 'api', 'worker'])(
  '%s refuses to start without keys, a secret and Redis, naming all three',
  async (role) => {
    const run = fetchyard([role]);

    expect(await run.exited).toBe(1);
    expect(run.output).toMatch(/FETCHYARD_API_KEYS.*\n.*FETCHYARD_SECRET.*\n.*FETCHYARD_REDIS_URL/);
  },
);

test.for([
  ['FETCHYARD_PORT', '70000'],
  ['FETCHYARD_HOST', '0.0.0.0'],
  ['FETCHYARD_REDIS_URL', 'localhost:6379'],
  ['FETCHYARD_SECRET', 'too-short'],
  ['FETCHYARD_WEBHOOK_SECRET', 'whsec_???'],
  ['FETCHYARD_ALLOW_NETS', '10.0.0.0/8,10'],
  ['FETCHYARD_CONCURRENCY', '0'],
  ['FETCHYARD_RETENTION', '24'],
  ['FETCHYARD_MAX_BODY_BYTES', 'lots'],
])('%s=%s is refused by name', ([name, value]) => {
  expect(() => readOptions('dev', {}, { [name]: value })).toThrow(name);
});

test('a flag outranks its variable, and an empty variable is unset', () => {
  const env = {
    FETCHYARD_PORT: '1',
    FETCHYARD_CONCURRENCY: '',
    FETCHYARD_RETENTION: '1.5h',
    FETCHYARD_MAX_BODY_BYTES: '2 GiB',
  };

  expect(readOptions('dev', { port: '2' }, env)).toMatchObject({
    port: 2,
    concurrency: 256,
    retention: 5_400_000,
    maxBodyBytes: 2 ** 31,
  });
});

test('a process with another secret, or one that meets a later format, refuses to start', async () => {
  const { redis } = await startService({ role: 'api' });

  await expect(startService({ role: 'worker', redis, secret: 'another'.repeat(5) })).rejects.toThrow(
    'FETCHYARD_SECRET',
  );
  await redis.client.hset('{fy}:meta', 'format', 99);
  await expect(startService({ role: 'worker', redis })).rejects.toThrow('format 99');
});

test.for([
  ['a wrong', ':hidden-wrong@', 'WRONGPASS'],
  ['a missing', '', 'it asks for a password, which the URL lacks'],
])('%s Redis password stops the start, and none is printed', async ([, userInfo, cause]) => {
  const redis = await startRedis();
  await redis.client.config('SET', 'requirepass', 'right');

  const run = fetchyard(['serve'], production(redis.url.replace('//', `//${userInfo}`)));

  expect(await run.exited).toBe(1);
  expect(run.output).toContain(`Redis refused FETCHYARD_REDIS_URL: ${cause}`);
  expect(run.output).not.toContain('hidden-wrong');
});

test('a worker given a port answers health checks, waits for Redis, and logs JSON', async () => {
  const redis = await startRedis();
  await redis.stop();
  const port = await freePort();
  const status = (path) => fetch(`http://127.0.0.1:${port}${path}`).then((response) => response.status);

  const run = fetchyard(['worker', '--port', `${port}`], production(redis.url));
  await run.prints(/Redis is unreachable/);
  expect([await status('/healthz'), await status('/readyz')]).toEqual([200, 503]);
  await redis.start();
  await whenReady(run);

  expect(await status('/readyz')).toBe(200);
  expect(await run.kill('SIGTERM')).toBe(0);
  expect(
    run.output
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line).msg),
  ).toContain('Stopping');
});

test('a stopping worker stays alive but not ready until its fetches have ended', async () => {
  const port = await freePort();
  const { api, workers } = await startFleet({ workers: 1, env: { FETCHYARD_WORKER_PORT: `${port}` } });
  const status = (path) => fetch(`http://127.0.0.1:${port}${path}`).then((response) => response.status);
  const answer = latch();
  const site = await startOrigin(() => answer.then(() => 'ok'));
  const running = await api.submit({ url: site.url, body: 'x' });
  await until(() => site.requests.length === 1);

  const exited = workers[0].kill('SIGTERM');
  await workers[0].prints(/Stopping/);
  expect([await status('/healthz'), await status('/readyz')]).toEqual([200, 503]);
  answer.open();

  expect([await exited, await api.state(running)]).toEqual([0, 'finished']);
});

test('a misspelt variable and a short key get a warning, and variables of others none', async () => {
  const others = { FETCHYARD_API_KEY: 'for the client', FETCHYARD_SERVICE_HOST: 'from Kubernetes' };
  const env = {
    ...production((await startRedis()).url),
    ...others,
    FETCHYARD_API_KEYS: 'abc',
    FETCHYARD_RETENTON: '1h',
  };

  const { output } = await whenReady(fetchyard(['api'], env));

  expect(output.match(/"level":40.*/g)).toEqual([
    expect.stringContaining('FETCHYARD_RETENTON is not a setting; did you mean FETCHYARD_RETENTION?'),
    expect.stringContaining('short enough to guess'),
  ]);
});
