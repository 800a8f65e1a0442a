import { expect, test } from 'vitest';
import { apiClient } from '../support/api.js';
import { startOrigin } from '../support/origin.js';
import { startFleet } from '../support/processes.js';
import { freePort } from '../support/resources.js';
import { KEY } from '../support/service.js';

const samples = async (api) =>
  Object.fromEntries(
    (await api.read('/metrics'))
      .split('\n')
      .filter((line) => /^\w/.test(line))
      .map((line) => line.split(/ (?=\S+$)/)),
  );

test('an API reports the deployment and a worker itself, with no label from users', async () => {
  const workerPort = await freePort();
  const { api, redis } = await startFleet({ workers: 1, env: { FETCHYARD_WORKER_PORT: `${workerPort}` } });
  const worker = apiClient(`http://127.0.0.1:${workerPort}`, KEY);
  const site = await startOrigin(({ path }) => (path === '/gone' ? { status: 404 } : 'ok'));
  const before = await samples(api);
  for (const path of ['/', '/', '/gone']) await api.fetch({ url: site.url + path, tags: [path] });

  const after = await samples(api);

  expect(after).toMatchObject({
    fetchyard_redis_up: '1',
    fetchyard_workers: '1',
    fetchyard_fetches_submitted_total: '3',
    'fetchyard_fetches{state="finished"}': '2',
    'fetchyard_fetch_errors_total{code="content_not_found"}': '1',
  });
  const ours = (all) => Object.keys(all).filter((name) => name.startsWith('fetchyard'));
  expect(ours(after)).toEqual(ours(before));
  expect(await samples(worker)).toMatchObject({
    fetchyard_worker_places: '256',
    'fetchyard_worker_attempt_duration_seconds_count{outcome="ended"}': '3',
    process_resident_memory_bytes: expect.any(String),
  });
  expect((await worker.get('/v1/fetches')).status).toBe(404);

  await redis.stop();
  expect((await samples(api)).fetchyard_redis_up).toBe('0');
});
