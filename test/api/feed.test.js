import { expect, test } from 'vitest';
import { redirect, startOrigin } from '../support/origin.js';
import { times } from '../support/resources.js';
import { startService } from '../support/service.js';

const site = await startOrigin(({ path }) => ({ '/gone': { status: 404 }, '/away': redirect('/') })[path] ?? 'ok');
const yard = await startService();
const names = ({ events }) => events.map(({ event }) => event);

test('a follower hears only what passes its filter, with the data of the fetch’s own log', async () => {
  const stream = await yard.stream('/v1/events?tag=mine');

  await yard.fetch({ url: site.url, tags: ['other'] });
  const fetch = await yard.fetch({ url: `${site.url}/away`, tags: ['mine'] });

  await expect.poll(() => stream.events.map(({ data }) => data)).toEqual(await yard.events(fetch));
  stream.close();
});

test('a follower that reconnects misses nothing and hears nothing twice', async () => {
  const first = await yard.stream('/v1/events?tag=resumed');
  await yard.fetch({ url: site.url, tags: ['resumed'] });
  await expect.poll(() => names(first)).toContain('fetch.finished');
  first.close();
  const missed = await Promise.all(times(300, () => yard.fetch({ url: site.url, tags: ['resumed'] })));

  const second = await yard.stream('/v1/events?tag=resumed&state=finished', {
    'last-event-id': first.events.at(-1).id,
  });

  await expect
    .poll(() => second.events.map(({ data }) => data.fetchId).sort())
    .toEqual(missed.map(({ id }) => id).sort());
  second.close();
});

test('batches and managers have events without a fetch', async () => {
  const stream = await yard.stream('/v1/events');

  const batch = (await yard.post('/v1/batches?wait=50', [site.url])).body;
  await yard.write('/v1/managers/switched', { networkAccessible: false });

  await expect.poll(() => names(stream).slice(-2)).toEqual(['batch.finished', 'manager.changed']);
  expect(stream.events.slice(-2).map(({ data }) => [data.fetchId, data.data])).toMatchObject([
    [undefined, { id: batch.id, counts: { finished: 1 } }],
    [undefined, { networkAccessible: false }],
  ]);
  stream.close();
});

test('as a list it pages to the present and gives a position to poll from', async () => {
  const own = await startService();
  const fetch = await own.fetch({ url: site.url });

  const first = await own.read('/v1/events?limit=3');
  const second = await own.read(`/v1/events?cursor=${first.nextCursor}`);

  expect([...first.items, ...second.items]).toEqual(await own.events(fetch));
  expect(second.nextCursor).toBeNull();
  expect((await own.read(`/v1/events?cursor=${second.position}`)).items).toEqual([]);
});

test('a cursor whose events are gone is told so', async () => {
  const brief = await startService({ retention: '300ms' });
  const { id } = await brief.submit({ url: site.url });
  await expect.poll(async () => (await brief.get(`/v1/fetches/${id}`)).status).toBe(404);

  await expect.poll(async () => (await brief.get('/v1/events?cursor=1')).body.code).toBe('cursor_expired');
  expect((await brief.stream('/v1/events', { 'last-event-id': '1' })).status).toBe(410);
});

test('a list with several filters reads indexes, not the fetches that it skips', async () => {
  const own = await startService();
  await own.write('/v1/hosts/*', { paused: true });
  const needle = await own.submit({ url: site.url, tags: ['needle'] });
  await own.post(
    '/v1/batches',
    times(3000, () => site.url),
  );
  const reads = async () =>
    Number(/cmdstat_zrevrangebylex:calls=(\d+)/.exec(await own.redis.client.info('commandstats'))?.[1] ?? 0);

  const { items } = await own.read(`/v1/fetches?state=queued&host=${site.host}&manager=default&tag=needle`);

  expect(items.map(({ id }) => id)).toEqual([needle.id]);
  expect(await reads()).toBeLessThan(20);
});

test('stats count states, recent work and workers', async () => {
  const own = await startService({ concurrency: '40' });
  await Promise.all(['/', '/', '/gone'].map((path) => own.fetch({ url: site.url + path })));
  await own.submit({ url: site.url, delayMs: 3_600_000 });

  const stats = await own.read('/v1/stats');

  expect(stats).toMatchObject({
    counts: { scheduled: 1, queued: 0, running: 0, finished: 2, failed: 1 },
    workers: [{ pid: process.pid, concurrency: 40 }],
    recent: { submitted: 4, finished: 2, errors: { content_not_found: 1 }, p50Ms: expect.any(Number) },
    totals: { submitted: 4, failed: 1 },
  });
  expect(stats.series.reduce((sum, { finished }) => sum + finished, 0)).toBe(2);
});
