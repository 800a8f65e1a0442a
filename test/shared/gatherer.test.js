import { setImmediate } from 'node:timers/promises';
import { pino } from 'pino';
import { expect, test, vi } from 'vitest';
import { parseRedisUrl } from '../../shared/config/redis-address.ts';
import { connectRedis, whenReady } from '../../shared/redis/connection.ts';
import { Gatherer } from '../../shared/redis/gatherer.ts';
import { Scripts } from '../../shared/redis/scripts.ts';
import { startRedis } from '../support/redis.js';
import { defer, times } from '../support/resources.js';

test.for([
  ['in one turn share a command', [1, 1, 1], [3]],
  ['beyond 32 go in another', times(40, () => 1), [32, 8]],
  ['that are large go in smaller groups', times(5, () => 600_000), [2, 2, 1]],
])('runs %s', async ([, sizes, groups]) => {
  const sent = [];
  const gatherer = new Gatherer(async (runs) => sent.push(runs));

  for (const [at, bytes] of sizes.entries()) gatherer.add(at, bytes);
  await setImmediate();

  expect(sent.map(({ length }) => length)).toEqual(groups);
  expect(sent.flat()).toEqual([...sizes.keys()]);
});

test('behind unanswered groups, runs leave once they fill a group or an answer comes', async () => {
  const [sent, answers] = [[], []];
  const gatherer = new Gatherer((runs) => {
    sent.push(runs);
    return new Promise((resolve) => answers.push(resolve));
  }, 2);
  const sizesAfter = async (step) => {
    step();
    await setImmediate();
    await setImmediate();
    return sent.map(({ length }) => length);
  };

  for (const run of times(36, Number)) await sizesAfter(() => gatherer.add(run, 1));

  expect(await sizesAfter(answers[0])).toEqual([1, 1, 32]);
  expect(await sizesAfter(answers[1])).toEqual([1, 1, 32, 2]);
  expect(sent.flat()).toEqual(times(36, Number));
});

test.for([
  ["a worker's runs fill a group while Redis is behind", 'wait', 3],
  ["an API's runs never wait for others, which would put off its 503", 'refuse', 5],
])('%s', async ([, patience, commands]) => {
  const { url, client } = await startRedis();
  const redis = connectRedis(parseRedisUrl(url), { patience, log: pino({ enabled: false }) });
  defer(() => redis.disconnect());
  await whenReady(redis);
  const scripts = new Scripts(redis, () => {});
  const run = () => scripts.runInGroup('jars/read', { name: 'none', ids: [] });
  await run();
  const calls = vi.spyOn(redis, 'callBuffer');

  // Redis answers nothing on a connection behind a command that blocks.
  const answers = [redis.blpop('gate', 0)];
  for (const _ of times(5, Number)) {
    answers.push(run());
    await setImmediate();
  }
  await client.lpush('gate', 'open');
  await Promise.all(answers);

  expect(calls).toHaveBeenCalledTimes(commands);
});
