import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { startOrigin } from '../support/origin.js';
import { startFleet } from '../support/processes.js';
import { times, until } from '../support/resources.js';
import { startService, startStores } from '../support/service.js';

/** Admits fetches all at once while no worker runs, so that they wait in shared jobs. */
async function admitTogether(api, redis, site, requests) {
  const stores = await startStores(redis);
  await stores.gate.heartbeat('absent', {
    places: { fetch: 1000, webhook: 1 },
    about: {},
    stallMs: 60_000,
    retentionMs: 60_000,
  });
  await api.write(`/v1/hosts/${site.host}`, { concurrency: 100 });
  const batch = await api.post('/v1/batches', requests);
  const jobs = () => stores.queues.fetch.getJobs(['waiting']);
  await expect
    .poll(async () => (await jobs()).flatMap(({ data }) => [data, ...(data.riders ?? [])]).length)
    .toBe(requests.length);
  expect((await jobs()).length).toBeLessThan(requests.length / 4);
  // The sweeper of a worker that starts late would give each rider a job of its own.
  const owed = await redis.client.zrange('{fy}:outbox', 0, -1);
  return {
    id: batch.body.id,
    owed,
    stores,
    postpone: () =>
      redis.client.zadd(
        '{fy}:outbox',
        owed.flatMap((effect) => [Date.now() + 600_000, effect]),
      ),
  };
}

const countsOf = async (api, id) => (await api.read(`/v1/batches/${id}?wait=30`)).counts;

test('fetches that share jobs stay within the places of a worker, and those that do not fit get their own', async () => {
  const api = await startService({ role: 'api' });
  let [open, peak] = [0, 0];
  const site = await startOrigin(async () => {
    peak = Math.max(peak, ++open);
    await sleep(150);
    open--;
    return 'ok';
  });
  const { id, postpone } = await admitTogether(
    api,
    api.redis,
    site,
    times(48, (n) => ({ url: `${site.url}/${n}`, body: 'x' })),
  );
  await postpone();

  await startService({ role: 'worker', redis: api.redis, concurrency: '12' });

  expect(await countsOf(api, id)).toMatchObject({ finished: 48 });
  expect(site.requests).toHaveLength(48);
  expect(peak).toBeLessThanOrEqual(12);
});

test('a POST that is in a shared job and has its own too is sent once', async () => {
  const api = await startService({ role: 'api' });
  const site = await startOrigin(() => sleep(200, 'ok'));
  const { id, stores, owed } = await admitTogether(
    api,
    api.redis,
    site,
    times(48, (n) => ({ url: `${site.url}/${n}`, body: 'x' })),
  );
  for (const effect of owed) stores.outbox.pay([effect], Date.now());
  await stores.outbox.settled();
  expect(await stores.queues.fetch.getWaitingCount()).toBe(48);

  await startService({ role: 'worker', redis: api.redis });

  expect(await countsOf(api, id)).toMatchObject({ finished: 48 });
  expect(site.requests).toHaveLength(48);
});

test('when a worker dies, riders do not wait for a slow fetch of the same job', async () => {
  const { api, redis, start } = await startFleet({ workers: 0, env: { FETCHYARD_STALL_MS: '1500' } });
  let answers = false;
  const site = await startOrigin(({ path }) => (answers && path !== '/0' ? 'ok' : new Promise(() => {})));
  const { id, postpone } = await admitTogether(
    api,
    redis,
    site,
    times(32, (n) => `${site.url}/${n}`),
  );
  await postpone();
  const doomed = await start('worker');
  await until(() => site.requests.length === 32);
  expect(await redis.client.hlen('{fy}:carried')).toBe(30);

  await doomed.kill();
  answers = true;
  await start('worker');

  await expect
    .poll(async () => (await api.read(`/v1/batches/${id}`)).counts)
    .toMatchObject({ finished: 31, running: 1 });
});
