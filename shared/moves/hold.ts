import type { History } from '../history/history.ts';
import { partsIn } from '../history/parts.ts';
import { kindOf } from '../history/tables.ts';
import { DatabaseUnavailable } from '../postgres/errors.ts';
import type { Scripts } from '../redis/scripts.ts';

/** One thing may have megabytes. */
const AT_ONCE = 32;

interface Dependencies {
  scripts: Scripts;
  history: History;
}

/**
 * Sees to it that these things are in Redis for the next ten seconds, if they exist, and so are the batch of a fetch and
 * the owner of a delivery. Scripts then change them as they would without a history, and they move again afterwards.
 */
export async function hold(deps: Dependencies, ids: string[]): Promise<void> {
  const wanted = ids.filter(kindOf);
  const parents = new Set<string>();
  for (let at = 0; at < wanted.length; at += AT_ONCE) {
    const held = await Promise.all(wanted.slice(at, at + AT_ONCE).map((id) => holdOne(deps, id)));
    for (const parent of held) if (parent) parents.add(parent);
  }
  if (parents.size > 0) await hold(deps, [...parents]);
}

/** Returns its parent. */
async function holdOne({ scripts, history }: Dependencies, id: string): Promise<string | undefined> {
  type Reply = { parent?: string; absentAt?: number; isStale?: boolean };
  const { parent, absentAt } = (await scripts.runInGroup<Reply>('moves/hold', { id })).result;
  if (absentAt === undefined) return parent;
  const list = await history.readList(id);
  if (!list) return undefined;
  const { record, ...others } = partsIn(list);
  const values = [record, ...Object.entries(others).flat()];
  const { result } = await scripts.runInGroup<Reply>('moves/restore', { id, absentAt }, values);
  if (result.isStale) throw new DatabaseUnavailable('It took too long to answer');
  return result.parent;
}
