import { isoTime, isoTimeOrNull } from '../base/time.ts';
import type { Vault } from '../base/vault.ts';
import type { FetchRecord } from '../fetches/record.ts';
import { readParts, type Sources } from '../history/history.ts';
import { keys } from '../redis/keys.ts';
import type { Batch } from '../schemas/batch.ts';
import { FETCH_STATES } from '../schemas/fetch.ts';
import type { RetrySummary } from '../schemas/repair.ts';
import type { Counts } from '../schemas/stats.ts';
import type { Webhook } from '../schemas/webhook.ts';
import type { Columns } from './columns.ts';

// Reads a batch's hash, which `fetches/lua/lib/batch.lua` writes.

type AsInAFetch =
  'id' | 'once' | 'retryOf' | 'trace' | 'owes' | 'createdAt' | 'endedAt' | 'settledAt' | 'gone' | 'returned';

export interface BatchRecord extends Pick<FetchRecord, AsInAFetch> {
  total: number;
  /** The highest id among its fetches. */
  lastId?: string;
  retrySummary?: RetrySummary;
  /** How many of its fetches have `retriedBy`. */
  retried?: number;
  /** The batch that last claimed one of them for a retry. */
  claimedBy?: string;
  webhook?: { host: string };
  /** Its retention has passed, and its fetches are being removed. */
  purging?: boolean;
}

/** The fields beside the record that hold the caller's own text. */
interface Sealed {
  webhook: Webhook;
  columns: Columns;
}

export async function readBatch(sources: Sources, id: string): Promise<Batch | undefined> {
  const parts = await readParts(sources, { key: keys.batch(id), id }, ['left', ...FETCH_STATES]);
  const [json, left, ...numbers] = parts.map((part) => part?.toString() ?? null);
  const record: BatchRecord | null = JSON.parse(json ?? 'null');
  if (!record || record.purging) return undefined;
  const counts = Object.fromEntries(FETCH_STATES.map((state, at) => [state, Number(numbers[at])])) as Counts;
  // Requests that are still staged count as queued.
  counts.queued = Number(left) - counts.scheduled - counts.running - counts.waiting;
  const { total, retryOf = null, retrySummary = null, retried = 0, createdAt, endedAt } = record;
  return {
    id,
    total,
    counts,
    done: endedAt !== undefined,
    retryOf,
    retrySummary,
    retried,
    createdAt: isoTime(createdAt),
    endedAt: isoTimeOrNull(endedAt),
  };
}

export async function readTrace(sources: Sources, id: string): Promise<string | undefined> {
  const [json] = await readParts(sources, { key: keys.batch(id), id }, []);
  const record: BatchRecord | null = JSON.parse(json?.toString() ?? 'null');
  return record?.trace;
}

export async function readSealed<Field extends keyof Sealed>(
  deps: Sources & { vault: Vault },
  id: string,
  field: Field,
): Promise<Sealed[Field] | undefined> {
  const [, sealed] = await readParts(deps, { key: keys.batch(id), id }, [field]);
  return sealed?.length ? deps.vault.openJson<Sealed[Field]>(sealed) : undefined;
}
