import { Webhook } from 'standardwebhooks';
import { expect, test } from 'vitest';
import { redirect, startOrigin } from '../support/origin.js';
import { startFleet } from '../support/processes.js';
import { times } from '../support/resources.js';

test('a subscriber who connects after the end gets every event in order, with one terminal event', async () => {
  const { api } = await startFleet();
  const site = await startOrigin(({ path }) => (path === '/' ? redirect('/there') : 'ok'));
  const fetch = await api.fetch({ url: site.url });

  const events = await (await api.stream(`/v1/fetches/${fetch.id}/events`)).ended;

  const names = ['queued', 'started', 'redirected', 'headers', 'finished'].map((type) => `fetch.${type}`);
  expect(events.map(({ event }) => event)).toEqual(names);
  expect(events.map(({ data }) => data)).toEqual(await api.events(fetch));
  expect(events.map(({ id }) => id)).toEqual(events.map(({ data }) => data.id).sort());
});

test('three fetches with three webhooks make one verifiable call each', async () => {
  const { api, redis } = await startFleet();
  const site = await startOrigin(({ path }) => ({ status: path === '/2' ? 404 : 200 }));
  const receivers = await Promise.all(times(3, () => startOrigin()));
  const verifier = new Webhook((await api.read('/v1/webhooks/secret')).secret);

  const fetches = await Promise.all(
    receivers.map(({ url }, n) => api.fetch({ url: `${site.url}/${n}`, webhook: url })),
  );
  await expect.poll(() => receivers.every(({ requests }) => requests.length > 0)).toBe(true);
  await expect.poll(() => redis.client.exists('{fy}:slots:webhook')).toBe(0);

  for (const [n, { requests }] of receivers.entries()) {
    expect(requests).toHaveLength(1);
    expect(verifier.verify(requests[0].body, requests[0].headers)).toEqual({
      type: n === 2 ? 'fetch.error' : 'fetch.finished',
      timestamp: fetches[n].endedAt,
      data: fetches[n],
    });
  }
});
