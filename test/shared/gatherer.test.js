import { setImmediate } from 'node:timers/promises';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Gatherer } from '../../shared/redis/gatherer.ts';
import { latch, times } from '../support/resources.js';

/** The clock stands still, so a run leaves late only because the test says so. */
function start(spaced) {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'performance'] });
  onTestFinished(() => vi.useRealTimers());
  const [sent, answers] = [[], []];
  const gatherer = new Gatherer(async (runs) => {
    sent.push(runs);
    answers.push(latch());
    await answers.at(-1);
  }, spaced);
  const add = (...runs) => {
    for (const run of runs) gatherer.add(run);
    return setImmediate();
  };
  const answer = () => {
    answers.shift().open();
    return setImmediate();
  };
  return { sent, add, answer };
}

test('runs of one tick share a command, of at most 64', async () => {
  const { sent, add } = start(false);

  await add('a', 'b');
  await add(...times(72, String));

  expect(sent.map(({ length }) => length)).toEqual([2, 64, 8]);
});

test('spaced runs leave one by one, each when the one before is answered', async () => {
  const { sent, add, answer } = start(true);
  await add('a');
  await add('b', 'c');
  expect(sent).toEqual([['a']]);

  await answer();
  expect(sent).toEqual([['a'], ['b']]);
  await answer();
  expect(sent).toEqual([['a'], ['b'], ['c']]);
});

test('they leave together if there are many, or if the answer is slow', async () => {
  const { sent, add, answer } = start(true);
  await add('a');
  await add(...times(7, String));
  await answer();
  await add('b');
  await add('c', 'd');
  await vi.advanceTimersByTimeAsync(3);

  expect(sent).toEqual([['a'], times(7, String), ['b'], ['c', 'd']]);
});
