import { setTimeout as sleep } from 'node:timers/promises';
import type { Redis } from 'ioredis';
import type { History } from '../history/history.ts';
import { Scripts } from '../redis/scripts.ts';

const WAIT_MS = 1000;
const PAUSE_MS = 100;

/** Names a fetch's or batch's record, and for an execution how far it had come. */
export interface Write {
  id: string;
  nonce?: string;
  step?: number;
}

export class NotReplicated extends Error {}

/**
 * Waits until replicas hold a write. WAIT blocks its connection, so it has one of its own, and one WAIT serves all who
 * asked meanwhile. The writes are looked up again first, since the primary may have changed after they were made.
 */
export class Replication {
  readonly #scripts: Scripts;
  #gathering: { writes: Write[]; verdicts: Promise<boolean[]> } | undefined;
  #last: Promise<unknown> = Promise.resolve();
  #failing = true;

  constructor(
    private readonly redis: Redis,
    private readonly replicas: number,
    private readonly history?: History,
  ) {
    this.#scripts = new Scripts(redis, () => {});
  }

  /** While replicas are known to be missing, this refuses before anything is stored. */
  async checkAhead(): Promise<void> {
    if (this.#failing) await this.#holds({ id: '' });
  }

  async confirm(write: Write): Promise<void> {
    if ((await this.#holds(write)) || (await this.history?.read(write.id))) return;
    throw new NotReplicated('Redis failed over, and the write was lost');
  }

  /** Outlasts missing replicas and outages. Resolves with false if the write was lost. */
  async awaitCopies(write: Write, signal: AbortSignal): Promise<boolean> {
    for (; ; await sleep(PAUSE_MS)) {
      signal.throwIfAborted();
      const holds = await this.#holds(write).catch(() => undefined);
      if (holds !== undefined) return holds;
    }
  }

  async #holds(write: Write): Promise<boolean> {
    if (!this.#gathering) {
      const writes: Write[] = [];
      const verdicts = this.#last.then(() => this.#round(writes));
      this.#last = verdicts.catch(() => {});
      this.#gathering = { writes, verdicts };
    }
    const { writes, verdicts } = this.#gathering;
    const at = writes.push(write) - 1;
    return (await verdicts)[at] === true;
  }

  async #round(writes: Write[]): Promise<boolean[]> {
    this.#gathering = undefined;
    const { stream } = this.redis;
    const verdicts = await Promise.all(
      writes.map(async (write) => (await this.#scripts.runInGroup<boolean>('fetches/verify', write)).result),
    );
    const copies = await this.redis.wait(this.replicas, WAIT_MS);
    // On a new connection WAIT has nothing to wait for, and proves nothing.
    this.#failing = copies < this.replicas || stream !== this.redis.stream;
    if (!this.#failing) return verdicts;
    throw new NotReplicated(
      `${copies} of the ${this.replicas} replicas that FETCHYARD_REDIS_REPLICAS asks for answered`,
    );
  }
}
