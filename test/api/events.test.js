import { expect, test } from 'vitest';
import { startOrigin } from '../support/origin.js';
import { latch, times } from '../support/resources.js';
import { startService } from '../support/service.js';

const yard = await startService();

test('a live subscriber hears its own fetch only, and the stream closes after the last event', async () => {
  const answer = latch();
  const site = await startOrigin(({ path }) => (path === '/mine' ? answer.then(() => ({ status: 404 })) : 'ok'));
  const { id } = await yard.submit({ url: `${site.url}/mine` });
  const stream = await yard.stream(`/v1/fetches/${id}/events`);
  await expect.poll(() => stream.events.length).toBe(2);

  await yard.fetch({ url: site.url });
  answer.open();

  expect(stream.headers['content-type']).toBe('text/event-stream');
  expect((await stream.ended).map(({ event, data }) => [event, data.fetchId])).toEqual(
    ['queued', 'started', 'headers', 'error'].map((type) => [`fetch.${type}`, id]),
  );
});

test('a reconnection resumes after Last-Event-ID, and gets 204 after the last event', async () => {
  const fetch = await yard.fetch({ url: (await startOrigin()).url });
  const log = await yard.events(fetch);
  const path = `/v1/fetches/${fetch.id}/events`;

  const resumed = await (await yard.stream(path, { 'last-event-id': log[1].id })).ended;

  expect(resumed.map(({ data }) => data)).toEqual(log.slice(2));
  expect((await yard.stream(path, { 'last-event-id': log.at(-1).id })).status).toBe(204);
  expect((await yard.stream(path, { 'last-event-id': 'junk' })).status).toBe(400);
  expect(await yard.read(`${path}?limit=2&cursor=${log[0].id}`)).toEqual({
    items: log.slice(1, 3),
    nextCursor: log[2].id,
  });
});

test('subscribers who connect while their fetches run miss nothing', async () => {
  const site = await startOrigin();

  await Promise.all(
    times(60, async () => {
      const fetch = await yard.submit({ url: site.url });
      const heard = await (await yard.stream(`/v1/fetches/${fetch.id}/events`)).ended;
      expect(heard.map(({ data }) => data)).toEqual(await yard.events(fetch));
    }),
  );
});

test('waiting clients share Redis connections, and leave no subscription behind', async () => {
  const answer = latch();
  const site = await startOrigin(() => answer.then(() => 'ok'));
  const channels = async () => (await yard.redis.client.pubsub('CHANNELS', '*:e:*')).length;
  const before = await yard.redis.connections();
  const fetches = await Promise.all(times(200, () => yard.submit({ url: site.url })));

  const streams = await Promise.all(fetches.slice(0, 100).map(({ id }) => yard.stream(`/v1/fetches/${id}/events`)));
  const waits = fetches.slice(100).map(yard.ended);
  await expect.poll(channels).toBe(200);
  expect(await yard.redis.connections()).toBe(before);

  for (const stream of streams) stream.close();
  await expect.poll(channels).toBe(100);
  answer.open();
  expect((await Promise.all(waits)).every(({ state }) => state === 'finished')).toBe(true);
  await expect.poll(channels).toBe(0);
});

test('a subscriber, the log and the feed tell the same events, and deleting the fetch takes none from a subscriber', async () => {
  let tries = 0;
  const site = await startOrigin(() => (++tries === 1 ? { status: 500 } : { headers: { 'x-a': 'é' }, body: 'hello' }));
  await yard.write(`/v1/hosts/${site.host}`, { paused: true });
  const fetch = await yard.submit({ url: site.url, tags: ['é"', 'told'], retry: { backoffMs: 1 } });
  const stream = await yard.stream(`/v1/fetches/${fetch.id}/events`);
  await yard.delete(`/v1/hosts/${site.host}`);
  await yard.ended(fetch);
  const log = await yard.events(fetch);
  const feed = (await yard.read(`/v1/events?tag=told&cursor=${log[0].id}`)).items;
  await yard.delete(`/v1/fetches/${fetch.id}`);

  expect(log).toMatchObject([
    { type: 'queued' },
    { type: 'started', data: { attempt: 1 } },
    { type: 'headers', data: { status: 500 } },
    { type: 'retrying' },
    { type: 'started', data: { attempt: 2 } },
    { type: 'headers', data: { status: 200, url: `${site.url}/` } },
    { type: 'finished', data: { state: 'finished', status: 200, size: 5 } },
  ]);
  expect(feed).toEqual(log.slice(1));
  expect((await stream.ended).map(({ data }) => data)).toEqual(log);
});
