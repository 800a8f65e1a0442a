import type { Logger } from 'pino';
import { SECOND_MS } from '../base/limits.ts';
import { untilAborted } from '../base/time.ts';
import type { Connection } from './connection.ts';
import { withDeadline } from './deadline.ts';
import { Pool } from './pool.ts';

const TIMEOUT_MS = 5 * SECOND_MS;

interface CallOptions {
  /** For the whole call, the wait for a connection included. */
  timeoutMs?: number;
}

export interface Queries {
  /** Without `values`, `text` may hold several statements, and the rows are those of the last. */
  query<Row>(text: string, values?: unknown[]): Promise<Row[]>;
}

/**
 * PostgreSQL, connected to when it is first needed. A call throws `DatabaseUnavailable` if the server is away, and
 * `pg`'s error, with the SQLSTATE as its `code`, if the statement is at fault. Behind PgBouncer each transaction may get
 * another session, so use only what ends with one: `SET LOCAL`, `pg_advisory_xact_lock`.
 */
export class Database implements Queries {
  readonly #pool: Pool;

  constructor(url: string, log: Logger) {
    this.#pool = new Pool(url, log);
  }

  query<Row>(text: string, values?: unknown[], { timeoutMs = TIMEOUT_MS }: CallOptions = {}): Promise<Row[]> {
    return this.#withConnection(timeoutMs, async (connection) => (await connection.run(text, values)).rows);
  }

  /** Commits if `work` resolves. Its queries share the transaction's time. */
  transaction<Result>(
    work: (transaction: Queries) => Promise<Result>,
    { timeoutMs = TIMEOUT_MS }: CallOptions = {},
  ): Promise<Result> {
    return this.#withConnection(timeoutMs, async (connection) => {
      // Should this process freeze or be cut off, the server frees its locks.
      await connection.run(`BEGIN; SET LOCAL idle_in_transaction_session_timeout = ${Math.ceil(timeoutMs)}`);
      const transaction = new Transaction(connection);
      let result: Result;
      try {
        result = await work(transaction);
      } catch (error) {
        await transaction.end('ROLLBACK').catch(() => {});
        throw error;
      }
      if ((await transaction.end('COMMIT')) === 'COMMIT') return result;
      throw new Error('The transaction was rolled back, since one of its statements had failed');
    });
  }

  /** Calls that are under way fail. */
  close(): Promise<void> {
    return this.#pool.close();
  }

  #withConnection<Result>(timeoutMs: number, work: (connection: Connection) => Promise<Result>): Promise<Result> {
    return withDeadline(timeoutMs, async (signal) => {
      const connection = await this.#pool.take(signal);
      try {
        return await untilAborted(work(connection), signal);
      } finally {
        if (signal.aborted) connection.close();
        this.#pool.giveBack(connection);
      }
    });
  }
}

class Transaction implements Queries {
  #hasEnded = false;

  constructor(private readonly connection: Connection) {}

  readonly query = async <Row>(text: string, values?: unknown[]): Promise<Row[]> => {
    // By now the connection may be serving someone else.
    if (this.#hasEnded) throw new Error('The transaction has ended');
    return (await this.connection.run(text, values)).rows;
  };

  /** Resolves with what the server did. */
  async end(command: 'COMMIT' | 'ROLLBACK'): Promise<string> {
    this.#hasEnded = true;
    return (await this.connection.run(command)).command;
  }
}
