import { Pool } from 'undici';
import { alternate, cpuMs, judge, redisFigure, show, timed } from '../support/measure.ts';
import { inParallel, type Rig, times, until } from '../support/rig.ts';
import { type Stack, startBaseline, startFastOrigin, startYard } from '../support/stacks.ts';

const FETCHES = 20_000;
const BATCH = 1000;
const CALLERS = 32;

type Cost = Record<'per second' | 'API µs' | 'worker µs' | 'Redis µs' | 'Redis bytes', number>;
type UrlOf = (index: number) => string;

/** From the first submission to the last result, with each process's CPU time and Redis's growth for one fetch. */
export async function run(stack: Stack, count: number, submit: () => Promise<void>): Promise<Cost> {
  const { api, worker, redis } = stack.processes;
  const goal = (await stack.finished()) + count;
  const usedBefore = await redisFigure(stack.redis.client, 'used_memory');
  const before = [api, worker, redis].map(cpuMs);
  const ms = await timed(async () => {
    await submit();
    await until(async () => (await stack.finished()) === goal);
  });
  const [a = 0, w = 0, r = 0] = [api, worker, redis].map(
    (each, at) => (1000 * (cpuMs(each) - (before[at] ?? 0))) / count,
  );
  const bytes = ((await redisFigure(stack.redis.client, 'used_memory')) - usedBefore) / count;
  return { 'per second': (1000 * count) / ms, 'API µs': a, 'worker µs': w, 'Redis µs': r, 'Redis bytes': bytes };
}

export function inBatches(stack: Stack, urlOf: UrlOf, defaults?: object): Promise<Cost> {
  const submit = (batch: number): Promise<void> =>
    stack.post('/v1/batches', { requests: times(BATCH, (n) => urlOf(batch * BATCH + n)), defaults });
  return run(stack, FETCHES, () => inParallel(FETCHES / BATCH, 1, submit));
}

function oneByOne(stack: Stack, urlOf: UrlOf): Promise<Cost> {
  return run(stack, FETCHES, () => inParallel(FETCHES, CALLERS, (n) => stack.post('/v1/fetches', { url: urlOf(n) })));
}

async function againstBaseline(rig: Rig, work: (stack: Stack, urlOf: UrlOf) => Promise<Cost>): Promise<void> {
  const [urlOf, ours, theirs] = [await startFastOrigin(rig), await startYard(rig), await startBaseline(rig)];
  const results = await alternate({ fetchyard: () => work(ours, urlOf), baseline: () => work(theirs, urlOf) });
  show(results);
  judge("share of the baseline's rate", results.fetchyard['per second'] / results.baseline['per second'], {
    atLeast: 0.8,
  });
}

export function batches(rig: Rig): Promise<void> {
  return againstBaseline(rig, inBatches);
}

export function singles(rig: Rig): Promise<void> {
  return againstBaseline(rig, oneByOne);
}

export async function jar(rig: Rig): Promise<void> {
  // A Redis each, or the rewrites of its growing file would fall on one side's rounds.
  const [urlOf, stack, other] = [await startFastOrigin(rig), await startYard(rig), await startYard(rig)];
  await stack.yard.jars.setCookies('full', {
    url: urlOf(0),
    setCookie: times(50, (n) => `cookie${n}=${'v'.repeat(32)}; Path=/`),
  });
  const results = await alternate({
    with: () => inBatches(stack, urlOf, { jar: 'full' }),
    without: () => inBatches(other, urlOf),
  });
  show(results);
  judge('share of the rate without a jar', results.with['per second'] / results.without['per second'], {
    atLeast: 0.9,
  });
}

export async function oneHost(rig: Rig): Promise<void> {
  const count = 1500;
  const port = await rig.freePort();
  await rig.node('bench/support/slow-origin.js', [`${port}`], port);
  const [url, stack] = [`http://127.0.0.1:${port}`, await startYard(rig)];
  const pool = new Pool(url, { connections: 6 });
  rig.defer(() => void pool.destroy());
  const alone = (): Promise<void> =>
    inParallel(count, 6, async () => (await pool.request({ method: 'GET', path: '/' })).body.text());
  // In small batches, since the host would stand idle while one large one is validated.
  const submit = (): Promise<void> =>
    inParallel(count / 100, 1, () =>
      stack.post(
        '/v1/batches',
        times(100, () => url),
      ),
    );
  const results = await alternate({
    fetchyard: async () => ({ 'per second': (await run(stack, count, submit))['per second'] }),
    undici: async () => ({ 'per second': (1000 * count) / (await timed(alone)) }),
  });
  show(results);
  judge("share of undici's rate", results.fetchyard['per second'] / results.undici['per second'], { atLeast: 0.88 });
}
