import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { redirect, silence, startOrigin } from '../support/origin.js';
import { startFleet } from '../support/processes.js';
import { latch, times } from '../support/resources.js';

test('300 fetches over two workers reach a slow host six at a time, and another host does not wait for them', async () => {
  const { api, workers, redis } = await startFleet();
  const otherDone = latch();
  const slow = await startOrigin(() => otherDone.then(() => sleep(15, 'slow')));
  const other = await startOrigin();

  const fetches = await Promise.all(times(300, (n) => api.submit({ url: `${slow.url}/${n}` })));
  expect((await api.fetch({ url: other.url })).state).toBe('finished');
  await expect.poll(() => slow.requests.length).toBe(6);
  otherDone.open();

  const ended = await Promise.all(fetches.map(api.ended));
  expect(ended.filter(({ state }) => state === 'finished')).toHaveLength(300);
  expect(new Set(slow.paths()).size).toBe(300);
  expect(slow.requests).toHaveLength(300);
  expect(slow.peak).toBe(6);
  for (const worker of workers) expect(worker.output).toContain(`"host":"${slow.host}"`);
  expect((await redis.dataKeys()).filter((key) => /slots|line|running|hungry/.test(key))).toEqual([]);
});

test('redirect hops count against the host that they go to', async () => {
  const { api } = await startFleet();
  const target = await startOrigin(() => sleep(30, 'arrived'));
  const sources = await Promise.all(times(4, () => startOrigin(({ path }) => redirect(target.url + path))));

  const fetches = await Promise.all(times(80, (n) => api.fetch({ url: `${sources[n % 4].url}/${n}`, body: 'once' })));

  expect(fetches.map(({ response }) => response.text)).toEqual(times(80, () => 'arrived'));
  expect(fetches.every(({ attempts }) => attempts.length === 1)).toBe(true);
  expect(sources.flatMap(({ requests }) => requests)).toHaveLength(80);
  expect(target.peak).toBe(6);
});

test('two busy hosts that redirect to each other do not deadlock', async () => {
  const { api } = await startFleet();
  const bounce = (to) => (request) => sleep(10, request.path === '/end' ? 'end' : redirect(`${to().url}/end`));
  const a = await startOrigin(bounce(() => b));
  const b = await startOrigin(bounce(() => a));

  const fetches = await Promise.all(times(60, (n) => api.fetch({ url: (n % 2 ? a : b).url })));

  expect(fetches.map(({ state }) => state)).toEqual(times(60, () => 'finished'));
  expect(Math.max(a.peak, b.peak)).toBeLessThanOrEqual(6);
});

test('a hundred hosts that never answer leave places for one that does', async () => {
  const { api } = await startFleet({ workers: 1 });
  const dead = await startOrigin(silence);
  const alive = await startOrigin();
  const patient = { idleMs: 600_000 };
  for (let host = 0; host < 100; host++) {
    await Promise.all(times(7, () => api.submit({ url: dead.as(`h${host}.localhost`), timeout: patient })));
  }

  const fetches = await Promise.all(times(20, () => api.fetch({ url: alive.url })));

  expect(fetches.map(({ state }) => state)).toEqual(times(20, () => 'finished'));
  expect(new Set(dead.requests.map(({ headers }) => headers.host)).size).toBe(100);
  expect(dead.peak).toBeLessThan(256);
});
