import { setTimeout as sleep } from 'node:timers/promises';
import pg from 'pg';
import { startPrivatePostgres } from '../../cli/dev/private-postgres.ts';
import type { FetchRequest } from '../../client/index.ts';
import { keys } from '../../shared/redis/keys.ts';
import { judge, median, redisFigure, show, timed } from '../support/measure.ts';
import { KEY, type Rig, times, until } from '../support/rig.ts';
import { startFastOrigin, startNginx, startYard, type YardStack } from '../support/stacks.ts';

const FETCHES = Number(process.env.FETCHES ?? 1_000_000);
const PARTS = 10;
const PART = FETCHES / PARTS;
const BATCH = 1000;
/** How far the caller submits ahead of what has ended. */
const AHEAD = 5 * BATCH;
const READS = 51;

type RequestOf = (index: number) => FetchRequest;

/** Sends fetches from the number `first` on, and resolves once they have ended. */
async function runToEnd(stack: YardStack, first: number, count: number, requestOf: RequestOf): Promise<void> {
  const backlog = async (): Promise<number> => Number(await stack.redis.client.hget(keys.meta(), 'backlog'));
  for (let sent = first; sent < first + count; sent += BATCH) {
    await until(async () => (await backlog()) <= AHEAD);
    await stack.post(
      '/v1/batches',
      times(BATCH, (n) => requestOf(sent + n)),
    );
  }
  await until(async () => (await backlog()) === 0);
}

function hasCaughtUp({ yard }: YardStack): Promise<void> {
  return until(async () => ((await yard.stats()).history?.lagMs ?? 0) < 1000);
}

/** How long it takes until those fetches have ended and, with a history, are moving without a lag. */
function send(stack: YardStack, first: number, count: number, requestOf: RequestOf): Promise<number> {
  return timed(() => runToEnd(stack, first, count, requestOf).then(() => hasCaughtUp(stack)));
}

function hasMovedAll({ yard }: YardStack): Promise<void> {
  return until(async () => (await yard.stats()).history?.waiting === 0);
}

/** A read by id, and the first page of each filter that has an index. Each returns its time in milliseconds. */
async function readsOf({ url, yard }: YardStack): Promise<[name: string, read: (round: number) => Promise<number>][]> {
  const sample = (await yard.list({ tag: 'early', limit: READS })).items;
  const { batch, createdAt, request } = sample[0] ?? {};
  const filters = [
    ...['', 'state=finished', 'state=failed', `host=${new URL(request?.url ?? '').host}`, 'host=127.0.0.1'],
    ...['manager=default', 'manager=early', 'tag=early', 'queue=early', `batch=${batch}`, 'status=200', 'status=404'],
    ...['code=content_not_found', `since=${createdAt}`, `until=${createdAt}`, 'retried=false'],
  ];
  const time = (path: string): Promise<number> =>
    timed(async () => {
      const response = await fetch(`${url}/v1/${path}`, { headers: { authorization: `Bearer ${KEY}` } });
      const { id, items } = (await response.json()) as { id?: string; items?: unknown[] };
      if (!id && items?.length !== 50) throw new Error(`${path} gave no fetch and no full page`);
    });
  return [
    ['by id', (round) => time(`fetches/${sample[round]?.id}`)],
    ...filters.map((filter): [string, () => Promise<number>] => [
      filter.slice(0, 22) || 'no filter',
      () => time(`fetches?${filter}`),
    ]),
  ];
}

/** The two take turns, so that the machine's speed counts for both alike. */
async function compareReads(small: YardStack, large: YardStack): Promise<void> {
  const [few, many] = [await readsOf(small), await readsOf(large)];
  const rows: Record<string, Record<'ms with a tenth' | 'ms with all', number>> = {};
  for (const [at, [name, read]] of many.entries()) {
    const rounds = { few: [] as number[], many: [] as number[] };
    for (let round = 0; round < READS; round++) {
      rounds.few.push((await few[at]?.[1](round)) ?? 0);
      rounds.many.push(await read(round));
    }
    rows[name] = { 'ms with a tenth': median(rounds.few), 'ms with all': median(rounds.many) };
  }
  show(rows);
  const ratios = Object.values(rows).map((row) => row['ms with all'] / row['ms with a tenth']);
  judge('the read that has slowed most, to its time with a tenth of the rows', Math.max(...ratios), { atMost: 2 });
}

async function databaseBytes(url: string): Promise<number> {
  const client = new pg.Client(url);
  await client.connect();
  const { rows } = await client.query('SELECT pg_database_size(current_database()) AS bytes');
  await client.end();
  return Number(rows[0].bytes);
}

/** A million fetches through a Redis of 256 MB, in ten parts. Before each, a stack without a history does some. */
export async function history(rig: Rig): Promise<void> {
  const originOf = await startNginx(rig, 50, `if ($args) { return 404; } return 200 "${'x'.repeat(1024)}";`);
  const postgres = await startPrivatePostgres(rig.folder(), console.error);
  const [ours, without] = [await startYard(rig, { FETCHYARD_HISTORY_URL: postgres.url }), await startYard(rig)];
  await ours.redis.client.config('SET', 'maxmemory', '256mb');
  for (const { yard } of [ours, without]) await yard.managers.put('early', {});
  // One in a hundred fails. The rare values are all among the oldest rows, where a walk down the ids finds them last.
  const requestOf: RequestOf = (n) => ({
    url: `${originOf(n)}/pages/${n}${n % 100 === 99 ? '?missing' : ''}`,
    ...(n >= 500 && n < 700 && { manager: 'early', tags: ['early'], queue: 'early' }),
  });

  const parts: Record<string, Record<'per second' | 'without a history' | 'Redis MB, peak', number>> = {};
  await send(without, 0, PART / 10, requestOf);
  for (let part = 0; part < PARTS; part++) {
    const share = Math.max(BATCH, PART / 5);
    const otherMs = await send(without, part * PART, share, requestOf);
    let [peak, isSending] = [0, true];
    const watching = (async (): Promise<void> => {
      for (; isSending; await sleep(500)) {
        await rig.emptySlowLogs();
        peak = Math.max(peak, await redisFigure(ours.redis.client, 'used_memory'));
      }
    })();
    const ms = await send(ours, part * PART, PART, requestOf);
    isSending = false;
    await watching;
    parts[`to ${(part + 1) * PART}`] = {
      'per second': (1000 * PART) / ms,
      'without a history': (1000 * share) / otherMs,
      'Redis MB, peak': peak / 1e6,
    };
    await hasMovedAll(ours);
  }

  const rows = Object.values(parts);
  const rate = (figure: keyof (typeof rows)[number]): number =>
    PARTS / rows.reduce((sum, row) => sum + 1 / row[figure], 0);
  const peaks = rows.map((row) => row['Redis MB, peak']);
  show(parts);
  const { finished, failed } = (await ours.yard.stats()).counts;
  console.log(
    `${finished + failed} fetches, of ${Math.round((await databaseBytes(postgres.url)) / FETCHES)} bytes each.`,
  );
  console.log(
    `${Math.round(rate('per second'))} a second, and ${Math.round(rate('without a history'))} without a history.`,
  );
  judge('share of the rate without a history', rate('per second') / rate('without a history'), { atLeast: 0.6 });
  judge(
    "Redis's peak in the last three parts, to that in the three before",
    Math.max(...peaks.slice(-3)) / Math.max(...peaks.slice(-6, -3)),
    { atMost: 1.1 },
  );

  const other = await startPrivatePostgres(rig.folder(), console.error);
  const small = await startYard(rig, { FETCHYARD_HISTORY_URL: other.url });
  await small.yard.managers.put('early', {});
  await send(small, 0, PART, requestOf);
  await hasMovedAll(small);
  await compareReads(small, ours);
  await Promise.all([postgres.stop(), other.stop()]);
}

/** At full speed with a short retention, so that rows are deleted as quickly as they are written. */
export async function historyRetention(rig: Rig): Promise<void> {
  const [count, retentionMs] = [2 * PART, 10_000];
  const urlOf = await startFastOrigin(rig);
  const postgres = await startPrivatePostgres(rig.folder(), console.error);
  const stack = await startYard(rig, { FETCHYARD_HISTORY_URL: postgres.url, FETCHYARD_RETENTION: `${retentionMs}ms` });
  await stack.redis.client.config('SET', 'maxmemory', '256mb');

  const runMs = await timed(() => runToEnd(stack, 0, count, (n) => ({ url: urlOf(n) })));
  // The last fetch's retention runs while the move catches up.
  const lagMs = await timed(() => hasCaughtUp(stack));
  const usedMb = (await redisFigure(stack.redis.client, 'used_memory')) / 1e6;
  const lastMs = lagMs + (await timed(() => until(async () => (await stack.yard.stats()).counts.finished === 0)));
  const ms = runMs + lagMs;

  console.log(`${count} fetches, ${Math.round((1000 * count) / ms)} a second, with ${Math.round(usedMb)} MB in Redis.`);
  judge('seconds by which the last row outlived its retention', (lastMs - retentionMs) / 1000, { atMost: 5 });
  await postgres.stop();
}
