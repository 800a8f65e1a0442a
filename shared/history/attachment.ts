import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Redis } from 'ioredis';
import type { Logger } from 'pino';
import { messageOf, StartupError } from '../base/errors.ts';
import { MINUTE_MS, SECOND_MS } from '../base/limits.ts';
import type { Vault } from '../base/vault.ts';
import { type BlobStore, StorageError } from '../bodies/blobs.ts';
import type { Database, Queries } from '../postgres/database.ts';
import { DatabaseUnavailable } from '../postgres/errors.ts';
import { isRedisUnavailable } from '../redis/connection.ts';
import { keys } from '../redis/keys.ts';
import type { Scripts } from '../redis/scripts.ts';
import { underLock } from './lock.ts';
import { migrate } from './migrate.ts';

/** Counting the rows of a large history takes a while. */
const TIMEOUT_MS = 10 * MINUTE_MS;
/** How long a process that starts waits for a database that takes connections and does not answer. */
const FIRST_ANSWER_MS = 3 * SECOND_MS;

interface Dependencies {
  redis: Redis;
  scripts: Scripts;
  vault: Vault;
  blobs: BlobStore;
  database: Database;
  log: Logger;
}

/**
 * Ties one Redis to one database. The history has an id, which stands in its table `fetchyard_deployment`, in Redis's
 * `meta` as `history`, and as a mark in the body store.
 */
export class Attachment {
  #id: string | undefined;
  readonly #stopping = new AbortController();

  constructor(private readonly deps: Dependencies) {}

  /** Fails until this process has seen that the database is its deployment's. */
  verifiedId(): string {
    if (this.#id === undefined) throw new DatabaseUnavailable('It has not answered since this process started');
    return this.#id;
  }

  /** Refuses a database that is not this deployment's. One that is away is no reason not to fetch. */
  async first(): Promise<void> {
    if (await this.#tryToAttach({ isStarting: true })) return;
    this.deps.log.warn('The history cannot be reached. Fetching goes on, and Redis holds what ends until it is back');
  }

  /** Attaches once the database answers, and again if Redis is emptied. Resolves after `stop`, and rejects as `first`. */
  async keepUp(): Promise<void> {
    const { signal } = this.#stopping;
    while (await sleep(SECOND_MS, true, { signal }).catch(() => false)) {
      const named = await this.deps.redis.hget(keys.meta(), 'history').catch(() => this.#id);
      if (this.#id === undefined || named !== this.#id) await this.#tryToAttach();
    }
  }

  stop(): void {
    this.#stopping.abort();
  }

  async #tryToAttach({ isStarting = false } = {}): Promise<boolean> {
    try {
      await this.#attach();
      return true;
    } catch (error) {
      if (error instanceof StartupError) throw error;
      const mayPass =
        error instanceof DatabaseUnavailable
          ? !(error.isRefusal && isStarting)
          : error instanceof StorageError || isRedisUnavailable(error);
      if (mayPass || this.#stopping.signal.aborted) return false;
      const reason = error instanceof DatabaseUnavailable ? error.reason : messageOf(error);
      throw new StartupError(`The database in FETCHYARD_HISTORY_URL cannot be used: ${reason}`);
    }
  }

  async #attach(): Promise<void> {
    const { database, scripts, blobs } = this.deps;
    await database.query('SELECT 1', [], { timeoutMs: FIRST_ANSWER_MS });
    const { id, counts } = await underLock(database, (transaction) => this.#claim(transaction), TIMEOUT_MS);
    if (counts) await blobs.mark(markOf(id));
    if ((await scripts.run<string>('history/attach', { id, counts })) !== id) throw notItsHistory();
    this.#id = id;
  }

  /** Returns the history's id and, if Redis has yet to learn of it, how many fetches it holds in each state. */
  async #claim(transaction: Queries): Promise<{ id: string; counts?: Record<string, number> }> {
    const { redis, scripts, vault, blobs } = this.deps;
    const fingerprint = vault.derive('fingerprint').toString('hex');
    const newName = randomBytes(8).toString('hex');
    const { deployment } = await scripts.run<{ deployment: string }>('bodies/marks', { newName });
    const named = await redis.hget(keys.meta(), 'history');
    await migrate(transaction);
    const [owner] = await transaction.query<{ id: string; secret_fingerprint: string }>(
      'SELECT id, secret_fingerprint FROM fetchyard_deployment',
    );
    if (!owner) {
      if (named) throw notItsHistory();
      await transaction.query('INSERT INTO fetchyard_deployment VALUES ($1, $2)', [deployment, fingerprint]);
      return { id: deployment, counts: {} };
    }
    const { id } = owner;
    // A Redis that has lost its data has a new name. The secret and the body store then show whose the history is.
    const isOurs = named ? named === id : id === deployment || (await blobs.hasMark(markOf(id)));
    if (!isOurs || owner.secret_fingerprint !== fingerprint) {
      throw new StartupError(
        'The database in FETCHYARD_HISTORY_URL holds the history of another deployment. Give each deployment a database of its own.',
      );
    }
    return { id, counts: named ? undefined : await countByState(transaction) };
  }
}

async function countByState(transaction: Queries): Promise<Record<string, number>> {
  const rows = await transaction.query<{ state: string; count: string }>(
    'SELECT state, count(*) FROM fetchyard_fetches GROUP BY state',
  );
  return Object.fromEntries(rows.map(({ state, count }) => [state, Number(count)]));
}

function markOf(id: string): string {
  return `${id}_history`;
}

function notItsHistory(): StartupError {
  return new StartupError(
    'This deployment has a history, and the database in FETCHYARD_HISTORY_URL does not hold it. Give every process the same URL; docs/history.md says how to start over with an empty one.',
  );
}
