import { randomBytes } from 'node:crypto';
import { expect, test } from 'vitest';
import { redirect, silence, startOrigin } from '../support/origin.js';
import { startFleet } from '../support/processes.js';
import { startRedis } from '../support/redis.js';
import { latch, times } from '../support/resources.js';

const usedBytes = async ({ client }) => Number(/^used_memory:(\d+)/m.exec(await client.info('memory'))[1]);
/** By a margin that the buffers which Redis frees by itself cannot make up. */
const fillUp = async (redis) => {
  const used = await usedBytes(redis);
  await redis.client.setrange('ballast', 16 * 2 ** 20, 'x');
  await redis.client.config('SET', 'maxmemory', used);
};
const countsOf = async (api) => (await api.read('/v1/stats')).counts;

test('4,000 POSTs whose answers have 8 KB of headers all finish within a Redis of 32 MB, with those headers', async () => {
  const { api, redis } = await startFleet({ workers: 1, redis: await startRedis(['--maxmemory', '32mb']) });
  const large = randomBytes(4096).toString('hex');
  const site = await startOrigin(() => ({ headers: { 'x-large': large }, body: 'ok' }));
  await api.write(`/v1/hosts/${site.host}`, { concurrency: 20, paused: true });
  const { body: batch } = await api.post(
    '/v1/batches',
    times(4000, (n) => ({ url: `${site.url}/${n}`, body: 'x' })),
  );

  await api.patch(`/v1/hosts/${site.host}`, { paused: false });

  expect((await api.read(`/v1/batches/${batch.id}?wait=100`)).counts.finished).toBe(4000);
  expect(site.requests).toHaveLength(4000);
  expect(await usedBytes(redis)).toBeLessThan(32 * 2 ** 20);
  const { items } = await api.read('/v1/fetches?limit=500');
  expect(items.map(({ response }) => response)).toMatchObject(
    times(500, () => ({ headers: { 'x-large': large }, text: 'ok' })),
  );
  expect((await api.events(items[499])).find(({ type }) => type === 'headers').data.headers['x-large']).toBe(large);
}, 150_000);

test('a full Redis refuses new work, stores what was received, and lets fetches be canceled and deleted', async () => {
  const { api, redis, files } = await startFleet({ workers: 1 });
  const full = latch();
  const headers = { 'set-cookie': 'a=1', 'x-large': 'x'.repeat(5000) };
  const site = await startOrigin(({ path }) =>
    full.then(() => (path === '/away' ? redirect('/', 307) : { headers, body: 'ok' })),
  );
  const [mute, receiver] = await Promise.all([startOrigin(silence), startOrigin()]);
  const posts = await Promise.all(
    times(9, () => api.submit({ url: `${site.url}/away`, body: 'x', jar: 'j', webhook: receiver.url })),
  );
  const [running, delayed] = [
    await api.submit({ url: mute.url }),
    await api.submit({ url: mute.url, delayMs: 600_000 }),
  ];
  const { body: batch } = await api.post(
    '/v1/batches',
    times(20, () => mute.url),
  );
  await api.write('/v1/schedules/s', { everyMs: 600_000, request: { url: mute.url } });

  await fillUp(redis);
  full.open();

  for (const [path, body] of [
    ['fetches', { url: site.url }],
    ['batches', [site.url]],
    ['jars/j/import', 'a.example\tFALSE\t/\tFALSE\t0\ta\t1'],
  ]) {
    expect((await api.post(`/v1/${path}`, body)).body).toMatchObject({ status: 429, code: 'backlog_full' });
  }
  expect((await api.put('/v1/schedules/s', { everyMs: 1000, request: { url: site.url } })).status).toBe(429);
  expect((await api.read('/v1/schedules/s')).everyMs).toBe(600_000);
  for (const post of posts)
    expect((await api.ended(post)).response).toMatchObject({ headers: { 'x-large': headers['x-large'] }, text: 'ok' });
  await expect.poll(() => receiver.requests.length).toBe(9);
  expect((await api.post(`/v1/fetches/${running.id}/cancel`)).body.state).toBe('canceled');
  expect((await api.post(`/v1/batches/${batch.id}/cancel`)).body.counts.canceled).toBe(20);
  const paths = [
    ...[delayed, ...posts].map(({ id }) => `fetches/${id}`),
    'jars/j/cookies?name=a&domain=127.0.0.1',
    'jars/j',
    'schedules/s',
  ];
  for (const path of paths) expect((await api.delete(`/v1/${path}`)).status, path).toBe(204);
  expect((await api.get('/readyz')).status).toBe(200);
  await expect.poll(files).toEqual([]);
});

test('processes start on a full Redis, and work its backlog off', async () => {
  const { api: first, apiProcess, redis, start } = await startFleet({ workers: 0 });
  const site = await startOrigin();
  const { body: batch } = await first.post(
    '/v1/batches',
    times(250, (n) => ({ url: `${site.url}/${n}`, body: 'x' })),
  );
  await apiProcess.kill();
  await fillUp(redis);

  const [{ api }] = await Promise.all([start('api'), start('worker')]);

  expect((await api.read(`/v1/batches/${batch.id}?wait=100`)).counts.finished).toBe(250);
  expect(site.requests).toHaveLength(250);
  // Slowly: a hundred a second.
  expect(site.requests[249].at - site.requests[0].at).toBeGreaterThan(1500);
});

test('admission stops once work has taken more than it was promised, and goes on when there is room', async () => {
  const { api, redis } = await startFleet({ workers: 1 });
  const site = await startOrigin(({ path }) => (path.length < 100 ? redirect(`/${'x'.repeat(60_000)}`) : 'ok'));
  await api.write(`/v1/hosts/${site.host}`, { paused: true });
  await api.post(
    '/v1/batches',
    times(600, () => site.url),
  );
  await fillUp(redis);

  await api.patch(`/v1/hosts/${site.host}`, { paused: false });

  const stands = async () => ({
    ...(await api.read(`/v1/hosts/${site.host}`)),
    ...JSON.parse(await redis.client.hget('{fy}:meta', 'memory')),
  });
  await expect
    .poll(stands)
    .toSatisfy(({ running, waitingFor, used, ceiling }) => running === 0 && waitingFor === 'memory' && used > ceiling);
  expect(await countsOf(api)).toMatchObject({ failed: 0, queued: expect.toSatisfy((queued) => queued > 200) });
  await redis.client.config('SET', 'maxmemory', '1gb');
  await expect.poll(() => countsOf(api)).toMatchObject({ finished: 600 });
});
