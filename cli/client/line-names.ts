// Any name is a host or a queue to the API, so a mistyped one is no error there. These help to tell a person of it.
import type { Host, Queue } from '../../client/types.ts';
import { LIMITS } from '../../shared/base/limits.ts';
import { suggestionFor } from '../../shared/schemas/suggestion.ts';

type Line = Host | Queue;

export function nameOf(line: Line): string {
  return 'host' in line ? line.host : line.name;
}

export function isHeldBack({ backoffUntil, quota, waitingFor }: Line): boolean {
  return Boolean(backoffUntil || quota) || waitingFor === 'backoff' || waitingFor === 'outage';
}

/** Whether anything sets it apart from a name that was never used. */
export function isInUse(line: Line): boolean {
  const hasWork = line.running + line.queued > 0 || ('head' in line && Boolean(line.head || line.pausedBy));
  return hasWork || line.rule === nameOf(line) || isHeldBack(line);
}

/** The end of a sentence about `line`: a similar name among the first page of `others` that fit, or a full stop. */
export async function hintFor(
  line: Line,
  others: { list(page: { limit: number }): PromiseLike<{ items: Line[] }> },
  fits: (other: Line) => boolean,
): Promise<string> {
  const typed = nameOf(line);
  const names = (await others.list({ limit: LIMITS.pageSize })).items.filter(fits).map(nameOf);
  // Hosts are listed with their ports, and mostly typed without.
  const compared = 'host' in line && !/:\d+$/.test(typed) ? names.map((name) => name.replace(/:\d+$/, '')) : names;
  const near = suggestionFor(typed, compared);
  const meant = near && names[compared.indexOf(near)];
  return meant && meant !== typed ? `; did you mean "${meant}"?` : '.';
}
