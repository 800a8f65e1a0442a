import type { Page, PageQuery } from '../schemas/query.ts';
import type { Scripts } from './scripts.ts';

/** A page of the ids that stand in every group of indexes, newest first. A group is the union of its indexes. */
export async function intersect(scripts: Scripts, groups: string[][], query: PageQuery): Promise<Page<string>> {
  const args = { groups, before: query.cursor, limit: query.limit };
  const { ids = [], cursor } = await scripts.run<{ ids?: string[]; cursor?: string }>('redis/intersect', args);
  return { items: ids, nextCursor: cursor ?? null };
}
