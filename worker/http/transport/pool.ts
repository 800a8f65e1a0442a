import { SECOND_MS } from '../../../shared/limits.ts';
import type { Connection } from './connection.ts';

const IDLE_MS = 15 * SECOND_MS;
/** Over all hosts, so that a crawl of very many exhausts neither memory nor descriptors. */
const MOST_IDLE = 400;

interface Pooled {
  key: string;
  connection: Connection;
  users: number;
  idleSince: number;
  timer?: NodeJS.Timeout;
}

export interface Loan {
  connection: Connection;
  reused: boolean;
  release(): void;
}

/** Keeps connections alive. A key holds everything that a connection was made with, so none crosses settings. */
export class ConnectionPool {
  readonly #byKey = new Map<string, Set<Pooled>>();
  /** Longest idle first. */
  readonly #idle = new Set<Pooled>();

  /** Lends the most recently used connection that has room and has not been idle for longer than `maxIdleMs`. */
  borrow(key: string, maxIdleMs: number): Loan | undefined {
    let best: Pooled | undefined;
    for (const pooled of this.#byKey.get(key) ?? []) {
      if (pooled.users < pooled.connection.capacity && pooled.idleSince >= (best?.idleSince ?? 0)) best = pooled;
    }
    if (!best || (best.users === 0 && performance.now() - best.idleSince > maxIdleMs)) return undefined;
    return this.#lend(best, true);
  }

  add(key: string, connection: Connection): Loan {
    const pooled = { key, connection, users: 0, idleSince: 0 };
    this.#byKey.set(key, (this.#byKey.get(key) ?? new Set()).add(pooled));
    connection.onClose(() => this.#forget(pooled));
    return this.#lend(pooled, false);
  }

  close(): void {
    for (const group of this.#byKey.values()) for (const pooled of group) this.#discard(pooled);
  }

  #lend(pooled: Pooled, reused: boolean): Loan {
    pooled.users++;
    this.#idle.delete(pooled);
    clearTimeout(pooled.timer);
    return { connection: pooled.connection, reused, release: () => this.#takeBack(pooled) };
  }

  #takeBack(pooled: Pooled): void {
    if (--pooled.users > 0) return;
    pooled.idleSince = performance.now();
    if (pooled.connection.capacity === 0) {
      this.#discard(pooled);
      return;
    }
    pooled.timer = setTimeout(() => this.#discard(pooled), IDLE_MS).unref();
    this.#idle.add(pooled);
    for (const oldest of this.#idle) {
      if (this.#idle.size <= MOST_IDLE) break;
      this.#discard(oldest);
    }
  }

  #discard(pooled: Pooled): void {
    this.#forget(pooled);
    pooled.connection.close();
  }

  #forget(pooled: Pooled): void {
    clearTimeout(pooled.timer);
    this.#idle.delete(pooled);
    const group = this.#byKey.get(pooled.key);
    if (group?.delete(pooled) && group.size === 0) this.#byKey.delete(pooled.key);
  }
}
