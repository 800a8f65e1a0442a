import type { ChildProcess } from 'node:child_process';
import { readFileSync } from 'node:fs';
import type { Redis } from 'ioredis';

export const ROUNDS = Number(process.env.ROUNDS ?? 5);

export function quantile(values: number[], share: number): number {
  return values.toSorted((a, b) => a - b)[Math.min(Math.floor(values.length * share), values.length - 1)] ?? Number.NaN;
}

export function median(values: number[]): number {
  return quantile(values, 0.5);
}

export async function timed(work: () => PromiseLike<unknown>): Promise<number> {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

type Figures = Record<string, number>;

/** Runs the contenders in turn, a first round to warm up and then ROUNDS more, and gives the median of each figure. */
export async function alternate<Name extends string, Result extends Figures>(
  contenders: Record<Name, () => Promise<Result>>,
): Promise<Record<Name, Result>> {
  const runs = Object.entries<() => Promise<Result>>(contenders).map(([name, run]) => ({
    name,
    run,
    results: [] as Figures[],
  }));
  for (let round = 0; round <= ROUNDS; round++) {
    for (const { run, results } of runs) results.push(await run());
  }
  const medians = ([first = {}, ...counted]: Figures[]): Figures =>
    Object.fromEntries(Object.keys(first).map((figure) => [figure, median(counted.map((each) => each[figure] ?? 0))]));
  return Object.fromEntries(runs.map(({ name, results }) => [name, medians(results)])) as Record<Name, Result>;
}

/** Like the memory figures, it comes from Linux's /proc. */
export function cpuMs({ pid }: ChildProcess): number {
  const [user, system] = readFileSync(`/proc/${pid}/stat`, 'utf8')
    .replace(/^.*\) /, '')
    .split(' ')
    .slice(11, 13);
  return (Number(user) + Number(system)) * 10;
}

/** On a shared machine, latency depends on this more than on the code. The function gives the share since this call. */
export function watchStolenTime(): () => number {
  const read = (): { wanted: number; stolen: number } => {
    const ticks = readFileSync('/proc/stat', 'utf8').split(/\s+/, 9).slice(1).map(Number);
    const [user = 0, nice = 0, system = 0, , , irq = 0, softIrq = 0, stolen = 0] = ticks;
    return { wanted: user + nice + system + irq + softIrq + stolen, stolen };
  };
  const before = read();
  return () => {
    const after = read();
    return (after.stolen - before.stolen) / (after.wanted - before.wanted);
  };
}

export function residentMb({ pid }: ChildProcess, field: 'VmRSS' | 'VmHWM' = 'VmRSS'): number {
  return (
    (Number(new RegExp(`${field}:\\s+(\\d+)`).exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1]) * 1024) / 1e6
  );
}

export async function redisFigure(redis: Redis, name: string): Promise<number> {
  return Number(new RegExp(`^${name}:(\\d+)`, 'm').exec(await redis.info())?.[1]);
}

export function show(rows: Record<string, Figures>): void {
  const rounded = (value: number): number => (value >= 100 ? Math.round(value) : Number(value.toPrecision(3)));
  console.table(
    Object.fromEntries(
      Object.entries(rows).map(([row, figures]) => [
        row,
        Object.fromEntries(Object.entries(figures).map(([name, value]) => [name, rounded(value)])),
      ]),
    ),
  );
}

export function judge(what: string, value: number, target: { atLeast: number } | { atMost: number }): void {
  const [met, words] =
    'atLeast' in target
      ? [value >= target.atLeast, `at least ${target.atLeast}`]
      : [value <= target.atMost, `at most ${Number(target.atMost.toPrecision(4))}`];
  console.log(`${met ? 'met   ' : 'MISSED'} ${what}: ${Number(value.toPrecision(3))} (${words})`);
}
