import type { Vault } from '../base/vault.ts';
import { partsIn, sealList } from '../history/parts.ts';
import { type Kind, kindOf } from '../history/tables.ts';
import type { Queries } from '../postgres/database.ts';
import { batchColumns, type Columns, deliveryColumns, type FetchColumns, fetchColumns } from './rows.ts';

/** A copy of what Redis holds of a thing. */
export interface Copy {
  id: string;
  /** Each part's name, followed by its value. */
  parts: Buffer[];
  log?: Buffer[];
}

interface Row<Own extends Columns = Columns> {
  columns: Own;
  sealed: Buffer;
  sealedLog?: Buffer;
}

/** The columns that a move writes, beside `id` and what is sealed. */
const WRITTEN: Record<Kind, string[]> = {
  fetches: [
    ...['state', 'manager', 'host', 'host_name', 'queue', 'batch', 'tags', 'status', 'code', 'retried', 'created_at'],
    ...['done_at', 'goes_with_batch', 'retention_ms', 'kept_until', 'holds'],
  ],
  batches: ['ended_at', 'done_at', 'holds'],
  deliveries: ['owner', 'state'],
};

/** Makes the history agree with these copies. Writing one again changes nothing. */
export async function writeCopies(transaction: Queries, copies: Copy[], vault: Vault): Promise<void> {
  const rows = { fetches: [] as Row<FetchColumns>[], batches: [] as Row[], deliveries: [] as Row[] };
  const removed: string[] = [];
  for (const { id, parts: list, log } of copies) {
    const [parts, kind] = [partsIn(list), kindOf(id)];
    const record = JSON.parse(String(parts.record));
    if (record.gone) {
      removed.push(id);
      continue;
    }
    const sealed = sealList(list, vault);
    if (kind === 'batches') rows.batches.push({ columns: batchColumns(record), sealed });
    else if (kind === 'deliveries') rows.deliveries.push({ columns: deliveryColumns(record), sealed });
    else
      rows.fetches.push({
        columns: fetchColumns(record, parts, vault),
        sealed,
        sealedLog: log && sealList(log, vault),
      });
  }
  for (const kind of ['fetches', 'batches', 'deliveries'] as const) await upsert(transaction, kind, rows[kind]);
  const fetches = rows.fetches.map(({ columns }) => columns);
  await indexTags(transaction, fetches);
  await noteBatches(transaction, fetches);
  await noteDrift(transaction, fetches);
  await deleteRows(transaction, removed);
}

/** All bytes travel as one parameter, which is binary. In a list of them, each would be sent as hexadecimal text. */
async function upsert(transaction: Queries, kind: Kind, rows: Row[]): Promise<void> {
  if (rows.length === 0) return;
  const pieces: Buffer[] = [];
  const starts: number[] = [];
  let start = 1;
  for (const { sealed, sealedLog } of rows) {
    pieces.push(sealed, ...(sealedLog ? [sealedLog] : []));
    starts.push(start);
    start += sealed.length + (sealedLog?.length ?? 0);
  }
  const sizes = rows.map(({ sealed }) => sealed.length);
  const logSizes = rows.map(({ sealedLog }) => sealedLog?.length ?? null);
  const [table, names, hasLogs] = [`fetchyard_${kind}`, WRITTEN[kind], kind === 'fetches'];
  const updates = [...names, 'sealed'].map((name) => `${name} = excluded.${name}`);
  // A fetch that was brought back has left its log here.
  if (hasLogs) updates.push(`sealed_log = coalesce(excluded.sealed_log, ${table}.sealed_log)`);
  await transaction.query(
    `INSERT INTO ${table} (id, ${names}, sealed ${hasLogs ? ', sealed_log' : ''})
     SELECT id, ${names}, substr($2::bytea, start, size) ${hasLogs ? ', substr($2::bytea, start + size, log_size)' : ''}
     FROM json_populate_recordset(NULL::${table}, $1) WITH ORDINALITY AS given
     JOIN unnest($3::integer[], $4::integer[], $5::integer[]) WITH ORDINALITY AS bytes (start, size, log_size, ordinality)
       USING (ordinality)
     ON CONFLICT (id) DO UPDATE SET ${updates}`,
    [JSON.stringify(rows.map(({ columns }) => columns)), Buffer.concat(pieces), starts, sizes, logSizes],
  );
}

async function indexTags(transaction: Queries, fetches: FetchColumns[]): Promise<void> {
  const tagged = fetches.filter(({ tags }) => tags).map(({ id }) => id);
  if (tagged.length === 0) return;
  await transaction.query(
    `INSERT INTO fetchyard_tags SELECT unnest(tags), id FROM fetchyard_fetches WHERE id = ANY($1) ON CONFLICT DO NOTHING`,
    [tagged],
  );
}

/** Retention finds a batch's fetches through its row, so there must be one, even if the batch itself is long gone. */
async function noteBatches(transaction: Queries, fetches: FetchColumns[]): Promise<void> {
  const byBatch = new Map<string, { id: string; done_at: unknown; has_undated: boolean }>();
  for (const { batch, done_at, retention_ms } of fetches) {
    if (batch === undefined) continue;
    const hasUndated = retention_ms !== undefined || byBatch.get(batch)?.has_undated === true;
    byBatch.set(batch, { id: batch, done_at, has_undated: hasUndated });
  }
  if (byBatch.size === 0) return;
  await transaction.query(
    `INSERT INTO fetchyard_batches (id, done_at, has_undated)
     SELECT id, done_at, has_undated FROM json_populate_recordset(NULL::fetchyard_batches, $1)
     ON CONFLICT (id) DO UPDATE SET has_undated = true WHERE excluded.has_undated AND NOT fetchyard_batches.has_undated`,
    [JSON.stringify([...byBatch.values()])],
  );
}

async function noteDrift(transaction: Queries, fetches: FetchColumns[]): Promise<void> {
  if (fetches.length === 0) return;
  const ahead = fetches.map((fetch) => fetch.id_ahead_ms);
  await transaction.query(
    `UPDATE fetchyard_deployment
     SET ids_ahead_ms = greatest(ids_ahead_ms, $1), ids_behind_ms = greatest(ids_behind_ms, $2)
     WHERE ids_ahead_ms < $1 OR ids_behind_ms < $2`,
    [Math.max(...ahead), -Math.min(...ahead)],
  );
}

/** For fetches and batches that have a tombstone. A batch's row is only emptied, since its fetches may be left. */
export async function deleteRows(transaction: Queries, ids: string[]): Promise<void> {
  if (ids.length === 0) return;
  await transaction.query(
    `WITH fetches AS (DELETE FROM fetchyard_fetches WHERE id = ANY($1) RETURNING id, tags),
          tags AS (DELETE FROM fetchyard_tags WHERE (tag, id) IN (SELECT unnest(tags), id FROM fetches)),
          batches AS (UPDATE fetchyard_batches SET sealed = NULL, holds = NULL WHERE id = ANY($1) AND sealed IS NOT NULL)
     DELETE FROM fetchyard_deliveries WHERE owner = ANY($1)`,
    [ids],
  );
}
