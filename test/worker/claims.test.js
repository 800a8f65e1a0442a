import { expect, test } from 'vitest';
import { Claims } from '../../worker/attempts/claims.ts';

/** The signals of two claims in a row. `use` stands for the first one's fetch. */
function signalsInTurn(use, { hasPlugins = false } = {}) {
  const job = new Claims(hasPlugins).forJob(new AbortController().signal);
  const first = job.make();
  use(first.controller);
  job.drop(first);
  return [first.controller.signal, job.make().controller.signal];
}

test('a signal that its fetch left untouched serves the next', () => {
  const [first, second] = signalsInTurn(() => {});
  expect(second).toBe(first);
});

test.each([
  ['has aborted', (controller) => controller.abort()],
  ['is still listened to', ({ signal }) => signal.addEventListener('abort', () => {})],
  ['a plugin may hold', () => {}, { hasPlugins: true }],
])('a signal that %s serves no other fetch', (_, use, options) => {
  const [first, second] = signalsInTurn(use, options);
  expect(second).not.toBe(first);
  expect(second.aborted).toBe(false);
});

test("the end of a job's lease does not reach a signal that has passed to another job", () => {
  const [claims, lease] = [new Claims(false), new AbortController()];
  const lost = claims.forJob(lease.signal);
  const [ended, running] = [lost.make(), lost.make()];
  lost.drop(ended);
  lost.drop(ended);
  const other = claims.forJob(new AbortController().signal);
  const [heir, fresh] = [other.make(), other.make()];

  lease.abort();

  expect(heir.controller).toBe(ended.controller);
  expect(fresh.controller).not.toBe(heir.controller);
  expect([running, heir].map(({ controller }) => controller.signal.aborted)).toEqual([true, false]);
});
