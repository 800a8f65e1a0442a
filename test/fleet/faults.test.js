import { randomBytes } from 'node:crypto';
import { expect, test } from 'vitest';
import { redirect, silence, startOrigin } from '../support/origin.js';
import { startFleet } from '../support/processes.js';
import { startRedisLink } from '../support/redis.js';
import { latch, times } from '../support/resources.js';

const quickRecovery = { FETCHYARD_STALL_MS: '2000' };
const terminal = (types) => types.filter((type) => type === 'finished' || type === 'error');

test('a worker killed mid-GET loses nothing and leaks no slot or file', async () => {
  const { api, workers, start, redis, files } = await startFleet({ workers: 1, env: quickRecovery });
  const body = randomBytes(200_000);
  let healthy = false;
  const site = await startOrigin((_, response) => (healthy ? body : void response.write(body.subarray(0, 100_000))));
  const fetches = await Promise.all(times(20, () => api.submit({ url: site.url, retry: { attempts: 1 } })));
  await expect.poll(() => files().length).toBe(6);

  await workers[0].kill('SIGKILL');
  healthy = true;
  await start('worker');

  for (const fetch of fetches) {
    expect((await api.ended(fetch)).state).toBe('finished');
    expect((await api.bytes(fetch)).equals(body)).toBe(true);
    expect(terminal(await api.eventTypes(fetch))).toEqual(['finished']);
  }
  expect(site.peak).toBe(6);
  await expect.poll(() => files().length).toBe(20);
  expect(await redis.client.exists('{fy}:slots:fetch', '{fy}:running:fetch')).toBe(0);

  healthy = false;
  await Promise.all(times(7, () => api.submit({ url: site.url })));
  await expect.poll(() => site.inFlight).toBe(6);
});

test('a fetch survives the death of two workers in a row', async () => {
  const { api, start } = await startFleet({ workers: 0, env: quickRecovery });
  const site = await startOrigin(() => (site.requests.length > 2 ? 'third time' : undefined));
  const fetch = await api.submit({ url: site.url });
  for (const seen of [1, 2]) {
    const worker = await start('worker');
    await expect.poll(() => site.requests.length).toBe(seen);
    await worker.kill('SIGKILL');
  }
  await start('worker');

  const { response, attempts } = await api.ended(fetch);
  expect(response.text).toBe('third time');
  expect(attempts.map(({ error }) => error?.code)).toEqual(['outcome_unknown', 'outcome_unknown', undefined]);
});

test('after a kill, a POST in flight is not sent twice, and one that was redirected goes on from there', async () => {
  const { api, workers, start } = await startFleet({ workers: 1, env: quickRecovery });
  let healthy = false;
  const site = await startOrigin(({ path }) =>
    path === '/order' ? redirect('/receipt', 303) : healthy ? 'ok' : undefined,
  );
  const inFlight = await api.submit({ url: `${site.url}/pay`, json: {} });
  const redirected = await api.submit({ url: `${site.url}/order`, json: {} });
  const repeatable = await api.submit({ url: `${site.url}/again`, json: {}, retry: { unsafe: true } });
  await expect.poll(() => site.requests.length).toBe(4);

  await workers[0].kill('SIGKILL');
  healthy = true;
  await start('worker');

  expect((await api.ended(inFlight)).error).toMatchObject({ code: 'outcome_unknown', requestSent: true });
  expect((await api.ended(redirected)).state).toBe('finished');
  expect((await api.ended(repeatable)).state).toBe('finished');
  expect(site.paths().sort()).toEqual(['/again', '/again', '/order', '/pay', '/receipt', '/receipt']);
});

test('a worker that is cut off from Redis closes its sockets before another takes over', async () => {
  const { api, redis, start } = await startFleet({ workers: 0, env: quickRecovery });
  const link = await startRedisLink(redis);
  const cutOff = await start('worker', { FETCHYARD_REDIS_URL: link.url });
  const site = await startOrigin(() => (link.silent || site.requests.length > 6 ? 'ok' : undefined));
  const fetches = await Promise.all(times(6, () => api.submit({ url: site.url })));
  await expect.poll(() => site.inFlight).toBe(6);
  const second = await start('worker');

  link.cut();

  for (const fetch of fetches) expect((await api.ended(fetch)).state).toBe('finished');
  expect(site.peak).toBe(6);

  link.mend();
  await second.kill('SIGTERM');
  const later = await api.fetch({ url: site.url });
  await cutOff.prints(new RegExp(later.id));
  for (const fetch of fetches) expect(terminal(await api.eventTypes(fetch))).toEqual(['finished']);
});

test('a frozen worker that thaws cannot overwrite the result or the cookies', async () => {
  const { api, workers, start } = await startFleet({ workers: 1, env: quickRecovery });
  const frozen = latch();
  const site = await startOrigin(async ({ path, headers }) => {
    if (path === '/show') return headers.cookie;
    const which = site.requests.length === 1 ? 'stale' : 'fresh';
    await frozen;
    return { headers: { 'set-cookie': `from=${which}` }, body: which };
  });
  const fetch = await api.submit({ url: site.url, jar: 'j' });
  await expect.poll(() => site.requests.length).toBe(1);
  workers[0].child.kill('SIGSTOP');
  frozen.open();
  await start('worker');
  expect((await api.ended(fetch)).response.text).toBe('fresh');

  workers[0].child.kill('SIGCONT');
  await workers[0].prints(new RegExp(`"fetch":"${fetch.id}"`));

  expect((await api.current(fetch)).response.text).toBe('fresh');
  expect((await api.fetch({ url: `${site.url}/show`, jar: 'j' })).response.text).toBe('from=fresh');
});

test('SIGTERM lets a running fetch finish, and hands back one that takes too long', async () => {
  const { api, workers, start } = await startFleet({
    workers: 1,
    env: { FETCHYARD_SHUTDOWN_MS: '1500', FETCHYARD_STALL_MS: '600000' },
  });
  const stopping = latch();
  const quick = await startOrigin(() => stopping.then(() => 'done'));
  const stuck = await startOrigin(() => (stuck.requests.length > 1 ? 'second worker' : undefined));
  const post = await api.submit({ url: quick.url, body: 'x' });
  const get = await api.submit({ url: stuck.url });
  await expect.poll(() => quick.inFlight + stuck.inFlight).toBe(2);

  const exited = workers[0].kill('SIGTERM');
  await workers[0].prints(/Stopping/);
  stopping.open();

  expect(await exited).toBe(0);
  expect([await api.state(post), await api.state(get)]).toEqual(['finished', 'queued']);
  await start('worker');
  expect((await api.ended(get)).response.text).toBe('second worker');
});

test('a stopping API answers those who wait, and closes their streams', async () => {
  const { api, apiProcess, redis } = await startFleet({ workers: 1 });
  const site = await startOrigin(silence);
  const waiting = api.post('/v1/fetches?wait=50', { url: site.url });
  const stream = await api.stream(`/v1/fetches/${(await api.submit({ url: site.url })).id}/events`);
  await expect.poll(async () => (await redis.client.pubsub('CHANNELS', '*:e:*')).length).toBe(2);

  expect(await apiProcess.kill('SIGTERM')).toBe(0);

  expect((await waiting).status).toBe(202);
  expect((await stream.ended)[0].event).toBe('fetch.queued');
});

test('while Redis is away the API answers 503, and then everything resumes by itself', async () => {
  const { api, redis } = await startFleet({ workers: 1, env: quickRecovery });
  const back = latch();
  const site = await startOrigin(() => back.then(() => 'ok'));
  const fetches = await Promise.all(times(10, () => api.submit({ url: site.url })));
  const stream = await api.stream(`/v1/fetches/${fetches[9].id}/events`);
  await expect.poll(() => stream.events.length).toBeGreaterThan(0);

  await redis.stop();
  const refused = await api.post('/v1/fetches', { url: site.url });
  expect(refused).toMatchObject({ status: 503, headers: { 'retry-after': '1' }, body: { code: 'redis_unavailable' } });
  expect([(await api.get('/healthz')).status, (await api.get('/readyz')).status]).toEqual([200, 503]);

  await redis.start();
  back.open();
  await expect.poll(async () => (await api.get('/readyz')).status).toBe(200);
  for (const fetch of fetches) expect((await api.ended(fetch)).state).toBe('finished');
  expect((await stream.ended).map(({ data }) => data)).toEqual(await api.events(fetches[9]));
});
