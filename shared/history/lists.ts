import type { Redis } from 'ioredis';
import { firstIdAt, isId } from '../base/ids.ts';
import type { Queries } from '../postgres/database.ts';
import { keys } from '../redis/keys.ts';
import type { FetchFilter } from '../schemas/filter.ts';
import type { Page, PageQuery } from '../schemas/query.ts';
import { asColumn } from './columns.ts';
import type { History } from './history.ts';
import { type Condition, ONLY_ORDERED_PLANS, type Scan, scan } from './scan.ts';

// The ids in the history that a list needs, to be merged with those in Redis.

/** `host` is with its port, and `hostName` without. A URL is sealed, so the caller must look at that. */
export type RowFilter = Omit<FetchFilter, 'url'> & { hostName?: string };

interface Drift {
  ids_ahead_ms: string;
  ids_behind_ms: string;
}

/** Newest first. */
export function fetchIds(history: History, filter: RowFilter, query: PageQuery): Promise<Page<string>> {
  return history.transaction(async (transaction) => {
    const [drift] = await transaction.query<Drift>(
      `SELECT ids_ahead_ms, ids_behind_ms, ${ONLY_ORDERED_PLANS} FROM fetchyard_deployment`,
    );
    const walk = walkFor(filter);
    const { since, until } = filter;
    if (since !== undefined) {
      walk.bounds.push({ sql: 'id >= ?', value: firstIdAt('f', since - Number(drift?.ids_behind_ms)) });
      walk.tests.push({ sql: 'created_at >= ?', value: since });
    }
    if (until !== undefined) {
      walk.bounds.push({ sql: 'id < ?', value: firstIdAt('f', until + Number(drift?.ids_ahead_ms)) });
      walk.tests.push({ sql: 'created_at < ?', value: until });
    }
    return scan(transaction, walk, query);
  });
}

/** Walks the index that is likely to be the shortest, and tests the rest. */
function walkFor(filter: RowFilter): Scan {
  const { state, retried } = filter;
  const status = filter.status === 'none' ? undefined : filter.status;
  const isUsual = { state: state === 'finished', status: status === 200 };
  const rarestFirst: [column: string, value: string | number | undefined][] = [
    ['code', filter.code],
    ['batch', filter.batch],
    ['tag', filter.tag],
    ['queue', filter.queue],
    ['status', isUsual.status ? undefined : status],
    ['state', isUsual.state ? undefined : state],
    ['host', filter.host],
    ['host_name', filter.hostName],
    ['manager', filter.manager],
    ['status', isUsual.status ? status : undefined],
    ['state', isUsual.state ? state : undefined],
  ];
  const wanted = rarestFirst.flatMap(([column, value]) =>
    value === undefined ? [] : [{ column, value: typeof value === 'string' ? asColumn(value) : value }],
  );
  const index = retried ? undefined : wanted.shift();
  const tests = wanted.map(
    ({ column, value }): Condition => ({ sql: column === 'tag' ? '? = ANY(tags)' : `${column} = ?`, value }),
  );
  if (filter.status === 'none') tests.push({ sql: 'status IS NULL' });
  if (retried === false) tests.push({ sql: 'NOT retried' });
  // The planner leaves out a left join whose columns are not used.
  const from = index?.column === 'tag' ? 'fetchyard_tags LEFT JOIN fetchyard_fetches USING (id)' : 'fetchyard_fetches';
  return { from, index, bounds: retried ? [{ sql: 'retried' }] : [], tests };
}

/** Whether any of a batch's fetches may have moved. Ask after reading those in Redis. */
export async function mayHoldMembers(redis: Redis, batch: string): Promise<boolean> {
  if (!isId('b', batch)) return false;
  const [left, moved] = await redis.hmget(keys.batch(batch), 'left', 'moved');
  return left === null || moved !== null;
}

/** In the order of their requests. */
export function memberIds(history: History, batch: string, { cursor = '', limit }: PageQuery): Promise<string[]> {
  return withOrderedPlans(history, async (transaction) => {
    const rows = await transaction.query<{ id: string }>(
      'SELECT id FROM fetchyard_fetches WHERE batch = ANY(ARRAY[$1::text]) AND id > $2 ORDER BY batch, id LIMIT $3',
      [asColumn(batch), asColumn(cursor), limit],
    );
    return rows.map(({ id }) => id);
  });
}

/** Newest first. */
export function batchIds(history: History, query: PageQuery): Promise<Page<string>> {
  const walk = { from: 'fetchyard_batches', bounds: [], tests: [{ sql: 'sealed IS NOT NULL' }] };
  return withOrderedPlans(history, (transaction) => scan(transaction, walk, query));
}

/** Newest first. */
export function deliveryIds(
  history: History,
  filter: { owner?: string; state?: string },
  query: PageQuery,
): Promise<Page<string>> {
  const [index, ...others] = (['owner', 'state'] as const).flatMap((column) => {
    const value = filter[column];
    return value === undefined ? [] : [{ column, value: asColumn(value) }];
  });
  const tests = others.map(({ column, value }) => ({ sql: `${column} = ?`, value }));
  const walk = { from: 'fetchyard_deliveries', index, bounds: [], tests };
  return withOrderedPlans(history, (transaction) => scan(transaction, walk, query));
}

function withOrderedPlans<Result>(history: History, work: (transaction: Queries) => Promise<Result>): Promise<Result> {
  return history.transaction(async (transaction) => {
    await transaction.query(`SELECT ${ONLY_ORDERED_PLANS}`);
    return work(transaction);
  });
}
