import type { Redis } from 'ioredis';
import { type Page, type PageQuery, pageOf } from '../schemas/query.ts';

/** A page of a lexically sorted set of names. `always` is listed whether it is stored or not. */
export async function readNames(redis: Redis, key: string, query: PageQuery, always?: string): Promise<Page<string>> {
  const after = Buffer.from(query.cursor ?? '', 'base64url').toString();
  const names = await redis.zrangebylex(key, `(${after}`, '+', 'LIMIT', 0, query.limit + 1);
  if (always !== undefined && byBytes(always, after) > 0 && !names.includes(always)) {
    names.push(always);
    names.sort(byBytes);
  }
  return pageOf(names, query.limit, (name) => Buffer.from(name).toString('base64url'));
}

function byBytes(a: string, b: string): number {
  return Buffer.compare(Buffer.from(a), Buffer.from(b));
}
