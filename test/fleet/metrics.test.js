import { expect, test } from 'vitest';
import { apiClient } from '../support/api.js';
import { startListing } from '../support/listing.js';
import { tokenManager, tokenRefusal } from '../support/oauth2.js';
import { startOrigin } from '../support/origin.js';
import { startFleet } from '../support/processes.js';
import { freePort, latch } from '../support/resources.js';
import { KEY, startService } from '../support/service.js';

const samples = async (api) =>
  Object.fromEntries(
    (await api.read('/metrics'))
      .split('\n')
      .filter((line) => /^\w/.test(line))
      .map((line) => line.split(/ (?=\S+$)/)),
  );
const ours = (all) => Object.keys(all).filter((name) => /^fetchyard_(?!worker_)/.test(name));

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

test('refusals, outages and paused queues are counted, and add no series', async () => {
  const api = await startService();
  const before = await samples(api);
  const strict = await startOrigin(() => ({ status: 429, headers: { 'retry-after': '600' } }));
  const broken = await startOrigin(() => ({ status: 500 }));
  await api.write('/v1/queues/c-*', { onFailure: 'pause' });
  await api.write(`/v1/hosts/${broken.host}`, { breaker: true });

  await api.once({ url: strict.url, queue: 'c-1' });
  await api.submit({ url: strict.url, queue: 'c-2' });
  expect(await samples(api)).toMatchObject({
    fetchyard_refusals_total: '1',
    fetchyard_held_lines: '1',
    fetchyard_queues_waiting: '2',
    fetchyard_queues_paused_by_failure: '1',
    fetchyard_queue_pauses_total: '1',
    fetchyard_outages_total: '0',
  });

  // Five failures open the breaker. The sixth is its probe, and no new outage.
  const outages = [];
  while (outages.length < 6) {
    await api.once({ url: broken.url });
    outages.push((await api.read('/v1/stats')).totals.outages);
  }
  expect(outages).toEqual([0, 0, 0, 0, 1, 1]);

  await api.patch('/v1/queues/c-1', { paused: false });
  expect(await samples(api)).toMatchObject({ fetchyard_queues_waiting: '1', fetchyard_queues_paused_by_failure: '0' });
  expect(ours(await samples(api))).toEqual(ours(before));
});

test('renewals are counted by result, and so are the fetches that wait for them and their pages', async () => {
  const [api, site, granted] = [await startService(), await startListing(3), latch()];
  await api.write(
    '/v1/managers/good',
    await tokenManager(site, (number) => (number === 1 ? { status: 500 } : granted)),
  );
  await api.write('/v1/managers/bad', await tokenManager(site, () => tokenRefusal('No')));
  await api.fetch({ url: site.url, manager: 'bad' });
  for (const maxPages of [2, 3])
    await api.submit({ url: site.url, manager: 'good', paginate: { next: 'link', maxPages } });
  await expect.poll(() => samples(api)).toMatchObject({ fetchyard_fetches_awaiting_token: '2' });

  granted.open();

  await expect
    .poll(() => samples(api))
    .toMatchObject({
      fetchyard_fetches_awaiting_token: '0',
      'fetchyard_token_renewals_total{result="renewed"}': '1',
      'fetchyard_token_renewals_total{result="retried"}': '1',
      'fetchyard_token_renewals_total{result="refused"}': '1',
      fetchyard_pages_total: '3',
      'fetchyard_listings_ended_total{reason="end"}': '1',
      'fetchyard_listings_ended_total{reason="limit"}': '1',
    });
  expect((await api.read('/v1/stats')).recent).toMatchObject({ pages: 3, renewals: { renewed: 1 } });
});
