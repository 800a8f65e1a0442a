import { expect, test } from 'vitest';
import { Aborter } from '../../worker/aborter.ts';

test('a signal shows the first reason, whether it was made before the abort or after', () => {
  const [early, late] = [new Aborter(), new Aborter()];
  const { signal } = early;
  expect(signal.aborted).toBe(false);
  const reason = new Error('first');
  for (const aborter of [early, late]) {
    aborter.abort(reason);
    aborter.abort(new Error('second'));
    expect(() => aborter.throwIfAborted()).toThrow(reason);
  }
  expect(signal.reason).toBe(reason);
  expect(late.signal.reason).toBe(reason);
});

test('each listener that is left hears of an abort once, even if the one before it removes itself', () => {
  const aborter = new Aborter();
  const heard = [];
  const removed = () => heard.push('removed');
  const leaving = () => {
    heard.push('leaving');
    aborter.removeListener(leaving);
  };
  for (const listener of [removed, leaving, () => heard.push('last')]) aborter.addListener(listener);
  aborter.removeListener(removed);
  aborter.abort(new Error());
  aborter.abort(new Error());
  expect(heard).toEqual(['leaving', 'last']);
});
