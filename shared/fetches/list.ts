import type { Redis } from 'ioredis';
import { firstIdAt } from '../base/ids.ts';
import { LIMITS } from '../base/limits.ts';
import type { History } from '../history/history.ts';
import { fetchIds, mayHoldMembers } from '../history/lists.ts';
import { NO_HOST } from '../http/host.ts';
import { intersect, union } from '../redis/indexes.ts';
import { keys } from '../redis/keys.ts';
import { listOfThings, oneAtATime, readInSteps } from '../redis/paging.ts';
import type { Scripts } from '../redis/scripts.ts';
import { ENDED_STATES, FETCH_STATES, type FetchState } from '../schemas/fetch.ts';
import type { FetchFilter } from '../schemas/filter.ts';
import type { Page, PageQuery } from '../schemas/query.ts';
import { isBareName, matches } from './filter.ts';
import type { StoredFetch } from './record.ts';

interface Source {
  redis: Redis;
  scripts: Scripts;
  history?: History;
  read(id: string): Promise<StoredFetch | undefined>;
}

type Candidates = (query: PageQuery) => Promise<Page<StoredFetch>>;

/** The parts of a filter that indexes decide. */
const INDEXED = new Set(['state', 'host', 'manager', 'tag', 'batch', 'ended']);

const inTurnOfSearches = oneAtATime();

/**
 * The fetches that match, newest first. Indexes narrow them down, and the rest is a bounded search. In Redis, an index
 * for each further filter would cost every fetch time and memory, and lack what an earlier release has stored.
 */
export async function listFetches(source: Source, filter: FetchFilter, query: PageQuery): Promise<Page<StoredFetch>> {
  const groups = await indexesFor(source.redis, filter);
  const ids = async (step: PageQuery): Promise<Page<string>> => {
    // In this order, a fetch that moves meanwhile is seen twice rather than not at all.
    const inRedis = await idsInTime(source.scripts, groups, filter, step);
    const inHistory = await idsInHistory(source, filter, step);
    return inHistory ? union([inRedis, inHistory], step.limit) : inRedis;
  };
  const candidates = listOfThings(ids, source.read);
  if (needsSearch(filter)) return search(candidates, filter, query);
  const { items, nextCursor } = await candidates(query);
  // A fetch may have moved on between the two reads.
  return { items: items.filter((fetch) => matches(filter, fetch)), nextCursor };
}

function needsSearch(filter: FetchFilter): boolean {
  if (filter.host === NO_HOST) return true;
  return Object.entries(filter).some(([name, value]) => value !== undefined && !INDEXED.has(name));
}

async function search(candidates: Candidates, filter: FetchFilter, query: PageQuery): Promise<Page<StoredFetch>> {
  const { cursor, limit } = query;
  const items: StoredFetch[] = [];
  let [nextCursor, bytes] = [cursor ?? null, 0];
  for await (const step of readInSteps(candidates, { cursor, limit: LIMITS.searchedFetches }, inTurnOfSearches)) {
    items.push(...step.items.filter((fetch) => matches(filter, fetch)));
    [nextCursor, bytes] = [step.nextCursor, bytes + step.bytes];
    if (items.length >= limit || step.isShort || bytes >= LIMITS.searchedBytes) break;
  }
  const last = items.length > limit ? items[limit - 1] : undefined;
  return { items: items.slice(0, limit), nextCursor: last?.record.id ?? nextCursor };
}

/** An id has the time of the process that made it, and `createdAt` that of Redis when the fetch was stored. */
async function idsInTime(
  scripts: Scripts,
  groups: string[][],
  { since, until }: FetchFilter,
  { cursor, limit }: PageQuery,
): Promise<Page<string>> {
  const newest = until === undefined ? undefined : firstIdAt('f', until + LIMITS.idDriftMs);
  const oldest = since === undefined ? '' : firstIdAt('f', since - LIMITS.idDriftMs);
  const before = newest && (cursor === undefined || newest < cursor) ? newest : cursor;
  const { items, nextCursor } = await intersect(scripts, groups, { cursor: before, limit });
  return {
    items: items.filter((id) => id >= oldest),
    nextCursor: nextCursor && nextCursor > oldest ? nextCursor : null,
  };
}

/** Nothing if no match can be there, so that a list of live work does not need PostgreSQL. */
async function idsInHistory(
  { redis, history }: Source,
  filter: FetchFilter,
  query: PageQuery,
): Promise<Page<string> | undefined> {
  if (!history || !ENDED_STATES.some((state) => statesFor(filter).includes(state))) return undefined;
  const { batch, host } = filter;
  if (batch !== undefined && !(await mayHoldMembers(redis, batch))) return undefined;
  const isName = host !== undefined && isBareName(host);
  return fetchIds(history, isName ? { ...filter, host: undefined, hostName: host } : filter, query);
}

/** A match stands in one index of each group. */
async function indexesFor(redis: Redis, filter: FetchFilter): Promise<string[][]> {
  const groups = (['manager', 'tag', 'batch'] as const).flatMap((property) => {
    const value = filter[property];
    return value === undefined ? [] : [[keys.index(property, value)]];
  });
  // Work that uses no network is in no host's index.
  if (filter.host !== undefined && filter.host !== NO_HOST) {
    const hosts = isBareName(filter.host) ? await redis.zrangebylex(keys.ports(filter.host), '-', '+') : [filter.host];
    groups.push(hosts.map((host) => keys.index('host', host)));
  }
  const states = statesFor(filter);
  if (groups.length === 0 || states !== FETCH_STATES) groups.push(states.map((state) => keys.index('state', state)));
  return groups;
}

function statesFor({ state, code, status, retried, ended }: FetchFilter): readonly FetchState[] {
  if (state) return [state];
  if (ended === false) return ['scheduled', 'queued', 'running', 'waiting'];
  if (code) return ['failed', 'canceled'];
  return status || retried ? ENDED_STATES : FETCH_STATES;
}
