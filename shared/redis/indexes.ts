import type { Page, PageQuery } from '../schemas/query.ts';
import type { Scripts } from './scripts.ts';

/** A page of the ids that stand in every one of the indexes, newest first. */
export async function intersect(scripts: Scripts, indexes: string[], query: PageQuery): Promise<Page<string>> {
  const args = { indexes, before: query.cursor, limit: query.limit };
  const { ids = [], cursor } = await scripts.run<{ ids?: string[]; cursor?: string }>('redis/intersect', args);
  return { items: ids, nextCursor: cursor ?? null };
}
