import type { Redis } from 'ioredis';
import type { Vault } from '../base/vault.ts';
import type { Database, Queries } from '../postgres/database.ts';
import { Gatherer } from '../redis/gatherer.ts';
import type { Attachment } from './attachment.ts';
import { underLock } from './lock.ts';
import { openList, type Parts, partsIn } from './parts.ts';
import { type Kind, kindOf } from './tables.ts';

interface Read {
  id: string;
  resolve(sealed: Buffer | undefined): void;
  reject(error: unknown): void;
}

/**
 * Answers for what has left Redis. Ask Redis first: a thing is in the history before it leaves, and where both have it,
 * Redis is right. Every method fails with `DatabaseUnavailable` while PostgreSQL is away.
 */
export class History {
  readonly #reads = new Map<Kind, Gatherer<Read>>();

  constructor(private readonly deps: { database: Database; attachment: Attachment; vault: Vault }) {}

  /** Each part's name, followed by its value. Reads that come together share a query. */
  async readList(id: string): Promise<Buffer[] | undefined> {
    const kind = kindOf(id);
    if (!kind) return undefined;
    const reads = this.#reads.get(kind) ?? new Gatherer<Read>((gathered) => this.#answer(kind, gathered));
    this.#reads.set(kind, reads);
    const sealed = await new Promise<Buffer | undefined>((resolve, reject) => reads.add({ id, resolve, reject }, 0));
    return sealed && openList(sealed, this.deps.vault);
  }

  async read(id: string): Promise<Parts | undefined> {
    const list = await this.readList(id);
    return list && partsIn(list);
  }

  /** The events that a fetch's record does not imply, as JSON. They stay here when the fetch is brought back. */
  async readLog(id: string): Promise<string[]> {
    const [row] = await this.query<{ sealed_log: Buffer | null }>(
      'SELECT sealed_log FROM fetchyard_fetches WHERE id = $1',
      [id],
    );
    return row?.sealed_log ? openList(row.sealed_log, this.deps.vault).map(String) : [];
  }

  async query<Row extends object>(text: string, values: unknown[]): Promise<Row[]> {
    return this.#attached().query<Row>(text, values);
  }

  async transaction<Result>(work: (transaction: Queries) => Promise<Result>): Promise<Result> {
    return this.#attached().transaction(work);
  }

  /** Only if the database is still the one that was checked: it may have been swapped behind its address. */
  async change<Result>(work: (transaction: Queries) => Promise<Result>): Promise<Result> {
    const id = this.deps.attachment.verifiedId();
    return underLock(this.deps.database, async (transaction) => {
      const rows = await transaction.query('SELECT FROM fetchyard_deployment WHERE id = $1', [id]);
      if (rows.length === 0) throw new Error("The database no longer holds this deployment's history");
      return work(transaction);
    });
  }

  #attached(): Database {
    this.deps.attachment.verifiedId();
    return this.deps.database;
  }

  #answer(kind: Kind, reads: Read[]): Promise<void> {
    const text = `SELECT id, sealed FROM fetchyard_${kind} WHERE id = ANY($1)`;
    return this.query<{ id: string; sealed: Buffer | null }>(text, [reads.map(({ id }) => id)]).then(
      (rows) => {
        const found = new Map(rows.map(({ id, sealed }) => [id, sealed]));
        for (const { id, resolve } of reads) resolve(found.get(id) ?? undefined);
      },
      (error: unknown) => {
        for (const { reject } of reads) reject(error);
      },
    );
  }
}

/** Comes before a script that changes things which may have moved; see `moves/hold.ts`. */
export type Hold = (ids: string[]) => Promise<void>;

/** Where things are: in Redis, or else in the history if there is one. */
export interface Sources {
  redis: Redis;
  history?: History;
}

/** The record of a fetch or batch, followed by the named parts. */
export async function readParts(
  { redis, history }: Sources,
  { key, id }: { key: string; id: string },
  names: readonly string[],
): Promise<(Buffer | null | undefined)[]> {
  const held = await redis.hmgetBuffer(key, 'record', ...names);
  const parts = held[0] ? undefined : await history?.read(id);
  return parts ? ['record', ...names].map((name) => parts[name]) : held;
}
