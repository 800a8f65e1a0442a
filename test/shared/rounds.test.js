import { Redis } from 'ioredis';
import { expect, onTestFinished, test } from 'vitest';
import { rounds } from '../../shared/redis/rounds.ts';
import { Subscriptions } from '../../shared/redis/subscriptions.ts';
import { startRedis } from '../support/redis.js';
import { until } from '../support/resources.js';

const { port } = await startRedis();

function connect() {
  const [listener, redis] = [new Redis(port, '127.0.0.1'), new Redis(port, '127.0.0.1')];
  onTestFinished(() => {
    for (const each of [listener, redis]) each.disconnect();
  });
  return { redis, subscriptions: new Subscriptions(listener, redis) };
}

test('news during a round brings another, and leaving the loop ends the subscriptions', async () => {
  const { redis, subscriptions } = connect();
  const heard = [];
  const channels = { a: {}, b: { onMessage: (message) => heard.push(String(message)) } };

  for await (const _ of rounds(subscriptions, channels, new AbortController().signal)) {
    if (heard.length > 0) break;
    await redis.publish('b', 'news');
    await until(() => heard.length > 0);
  }

  expect(heard).toEqual(['news']);
  await expect.poll(() => redis.pubsub('CHANNELS')).toEqual([]);
});

test('the signal ends the wait for a round', async () => {
  const controller = new AbortController();
  const turns = rounds(connect().subscriptions, { c: {} }, controller.signal);
  expect((await turns.next()).done).toBe(false);

  const waiting = turns.next();
  controller.abort();

  expect((await waiting).done).toBe(true);
});
