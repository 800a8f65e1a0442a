import { alternate, judge, redisFigure, show, timed } from '../support/measure.ts';
import { inParallel, type Rig, times, until } from '../support/rig.ts';
import { startFastOrigin, startYard, type YardStack } from '../support/stacks.ts';

const STEP = 10_000;

type Rates = Record<'submit per second' | 'drain per second' | 'list per second', number>;

export async function backlog(rig: Rig): Promise<void> {
  const urlOf = await startFastOrigin(rig);
  const add = (stack: YardStack): Promise<void> => stack.post('/v1/batches', times(STEP, urlOf));

  async function filled(count: number): Promise<YardStack & { bytes: number }> {
    const stack = await startYard(rig);
    await stack.yard.hosts.pause('*');
    const empty = await redisFigure(stack.redis.client, 'used_memory');
    await inParallel(count / STEP, 2, () => add(stack));
    await until(async () => (await redisFigure(stack.redis.client, 'aof_rewrite_in_progress')) === 0);
    return { ...stack, bytes: ((await redisFigure(stack.redis.client, 'used_memory')) - empty) / count };
  }

  /** Adds as many as it then drains, so the backlog keeps its size. */
  async function rates(stack: YardStack): Promise<Rates> {
    const { yard, finished } = stack;
    const submitMs = await timed(() => add(stack));
    const listMs = await timed(() =>
      inParallel(300, 1, async (n) => yard.list({ state: 'queued', host: new URL(urlOf(n)).host })),
    );
    const before = await finished();
    const drainMs = await timed(async () => {
      await yard.hosts.resume('*');
      await until(async () => (await finished()) >= before + STEP);
    });
    await yard.hosts.pause('*');
    return {
      'submit per second': (1000 * STEP) / submitMs,
      'drain per second': (1000 * STEP) / drainMs,
      'list per second': 300_000 / listMs,
    };
  }

  const [small, large] = [await filled(100_000), await filled(1_000_000)];
  const results = await alternate({ small: () => rates(small), large: () => rates(large) });
  show({
    '100,000': { ...results.small, 'bytes each': small.bytes },
    '1,000,000': { ...results.large, 'bytes each': large.bytes },
  });
  for (const rate of Object.keys(results.small) as (keyof Rates)[]) {
    judge(`${rate}, as a share of the small backlog's`, results.large[rate] / results.small[rate], { atLeast: 0.8 });
  }
  judge('bytes for each queued fetch', Math.max(small.bytes, large.bytes), { atMost: 1500 });
}
