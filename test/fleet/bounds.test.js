import { randomBytes } from 'node:crypto';
import { expect, test } from 'vitest';
import { redirect, silence, startOrigin } from '../support/origin.js';
import { startFleet } from '../support/processes.js';
import { latch, times } from '../support/resources.js';

test('after retention, Redis and the data folder are as empty as before', async () => {
  const { api, redis, files } = await startFleet({ env: { FETCHYARD_RETENTION: '2s' } });
  const answers = {
    '/large': { headers: { 'cache-control': 'max-age=600' }, body: randomBytes(200_000) },
    '/away': redirect('/'),
    '/fail': { status: 500 },
    '/limit': { status: 429, headers: { 'retry-after': '0.1' } },
    '/ask': { status: 401, headers: { 'www-authenticate': 'Basic realm="r"' } },
  };
  const site = await startOrigin(({ path }) => answers[path] ?? 'ok');
  const [receiver, mute] = await Promise.all([startOrigin(), startOrigin(silence)]);
  const shared = {
    webhook: receiver.url,
    tags: ['a', 'b'],
    retry: { backoffMs: 1 },
    cache: 'prefer-network',
    onChallenge: 'ask',
    challengeTimeoutMs: 50,
  };
  const requests = Object.keys(answers).map((path, n) => ({ url: site.as(`h${n}.localhost`) + path }));
  const upload = async () => (await api.post('/v1/uploads', randomBytes(100_000))).body.id;
  await api.write('/v1/hosts/*.localhost', { rate: { limit: 20, perMs: 100 }, scope: 'shared' });
  await api.write('/v1/schedules/passing', { everyMs: 100, request: { url: site.url } });

  await upload();
  await api.fetch({ url: site.url, upload: await upload() });
  await api.fetch({ url: site.url, body: 'x'.repeat(100_000), delayMs: 10 });
  await Promise.all(
    requests.map((request, n) =>
      api.post('/v1/fetches?wait=50', { ...request, ...shared }, { 'idempotency-key': `${n}` }),
    ),
  );
  await api.post(
    '/v1/batches?wait=50',
    { requests, defaults: shared, webhook: receiver.url },
    { 'idempotency-key': 'b' },
  );
  await api.post(`/v1/fetches/${(await api.submit({ url: site.url, delayMs: 3_600_000 })).id}/cancel`);
  await api.delete(`/v1/fetches/${(await api.submit({ url: mute.url, ...shared })).id}`);
  await api.delete('/v1/schedules/passing');
  await api.delete('/v1/hosts/*.localhost');

  expect((await api.read('/v1/stats')).totals.submitted).toBeGreaterThanOrEqual(14);
  await expect.poll(async () => [...(await redis.dataKeys()), ...files()], { interval: 200 }).toEqual([]);
  expect(receiver.requests).toHaveLength(12);
});

test('a fetch outlives its retention while a webhook owes it', async () => {
  const { api } = await startFleet({ workers: 1, env: { FETCHYARD_RETENTION: '500ms' } });
  const accept = latch();
  const [site, receiver] = await Promise.all([startOrigin(), startOrigin(() => accept.then(() => 'ok'))]);
  const status = async ({ id }) => (await api.get(`/v1/fetches/${id}`)).status;
  const owing = await api.fetch({ url: site.url, webhook: receiver.url });
  const later = await api.fetch({ url: site.url });

  await expect.poll(() => status(later)).toBe(404);
  expect(await status(owing)).toBe(200);
  accept.open();
  await expect.poll(() => status(owing)).toBe(404);
});

test('a full backlog is refused for one host or for all, and a refused batch leaves nothing', async () => {
  const { api } = await startFleet({
    workers: 0,
    env: { FETCHYARD_MAX_BACKLOG: '500', FETCHYARD_MAX_HOST_BACKLOG: '300' },
  });
  const batch = (host, count) =>
    api.post(
      '/v1/batches',
      times(count, () => `http://${host}.localhost`),
    );
  const refusal = (setting) => ({
    status: 429,
    headers: { 'retry-after': '5' },
    body: { code: 'backlog_full', detail: expect.stringContaining(setting) },
  });

  expect(await batch('a', 301)).toMatchObject(refusal('FETCHYARD_MAX_HOST_BACKLOG'));
  const { id } = (await batch('a', 300)).body;
  expect(await api.post('/v1/fetches', { url: 'http://a.localhost' })).toMatchObject(refusal('a.localhost:80'));
  expect((await batch('b', 200)).status).toBe(202);
  expect(await batch('c', 1)).toMatchObject(refusal('FETCHYARD_MAX_BACKLOG'));

  await api.post(`/v1/batches/${id}/cancel`);
  expect((await batch('c', 300)).status).toBe(202);
});

test('new work is refused before Redis is full, and accepted work finishes with its bodies in the body store', async () => {
  const { api, redis, files } = await startFleet({ workers: 1 });
  await redis.client.config('SET', 'maxmemory', '12mb');
  const body = randomBytes(40_000);
  const site = await startOrigin(() => body);
  await api.write(`/v1/hosts/${site.host}`, { paused: true });

  const batches = [];
  const submit = () =>
    api.post(
      '/v1/batches',
      times(100, () => site.url),
    );
  let answer = await submit();
  for (; answer.status === 202; answer = await submit()) batches.push(answer.body);
  await api.delete(`/v1/hosts/${site.host}`);

  expect(answer.body).toMatchObject({ status: 429, detail: expect.stringContaining('memory') });
  expect(batches.length * 100 * body.length).toBeGreaterThan(12 * 2 ** 20);
  for (const { id } of batches) expect((await api.read(`/v1/batches/${id}?wait=50`)).counts.finished).toBe(100);
  expect(files().length).toBeGreaterThan(100);
  expect((await api.read('/v1/fetches?limit=1')).items[0].response.base64).toBe(body.toString('base64'));
  expect(await redis.client.info('errorstats')).not.toContain('OOM');
});
