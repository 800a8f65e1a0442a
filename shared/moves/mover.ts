import type { Redis } from 'ioredis';
import type { Logger } from 'pino';
import type { Workers } from '../admission/workers.ts';
import { now } from '../base/clock.ts';
import { MIB } from '../base/limits.ts';
import type { Vault } from '../base/vault.ts';
import type { History } from '../history/history.ts';
import { isAnyWithoutHistory } from '../history/without.ts';
import { keys } from '../redis/keys.ts';
import type { Scripts } from '../redis/scripts.ts';
import { Search } from './search.ts';
import { type Copy, writeCopies } from './write.ts';

/** What one transaction moves. */
const GROUP = 3000;
const GROUP_BYTES = 8 * MIB;
/** About as many as a script's budget reaches. */
const PER_SCRIPT = 75;
/** On a busy worker an answer takes far longer than its script. One after the other, they would move less than ends. */
const SCRIPTS_AT_ONCE = 10;

interface Dependencies {
  redis: Redis;
  scripts: Scripts;
  vault: Vault;
  history: History;
  workers: Workers;
  log: Logger;
}

interface Taken {
  takenAt: number;
  copies: Copy[];
  more: boolean;
}

/** Moves what has ended to the history: copies it, commits, and then removes it from Redis if it has not changed. */
export class Mover {
  #waitsFor: string | undefined;
  #search: Search;

  constructor(private readonly deps: Dependencies) {
    this.#search = new Search(deps.scripts);
  }

  /** Moves one group. Returns whether more is waiting. */
  async step(): Promise<boolean> {
    const isAttached = await this.deps.redis.hexists(keys.meta(), 'history');
    if (isAttached && !(await this.#mustWait())) return (await this.#moveGroup()) || this.#search.step();
    // What ends meanwhile may go unnoted.
    this.#search = new Search(this.deps.scripts);
    return false;
  }

  async #mustWait(): Promise<boolean> {
    const reason = await this.#reasonToWait();
    if (reason && reason !== this.#waitsFor) this.deps.log.warn(`The move to the history waits for ${reason}`);
    if (!reason && this.#waitsFor) this.deps.log.info('The move to the history goes on');
    this.#waitsFor = reason;
    return reason !== undefined;
  }

  async #reasonToWait(): Promise<string | undefined> {
    const { redis, workers } = this.deps;
    // That setting came with the history.
    const [older, isAnyWithout] = await Promise.all([workers.oneLacking('retentionMs'), isAnyWithoutHistory(redis)]);
    if (older) return `an older worker to be replaced (${older})`;
    return isAnyWithout ? 'the processes without FETCHYARD_HISTORY_URL to be replaced' : undefined;
  }

  async #moveGroup(): Promise<boolean> {
    const { redis, history, vault } = this.deps;
    const due = await redis.zcount(keys.leaving(), '-inf', now());
    if (due === 0) return false;
    const group = await history.change(async (transaction) => {
      const taken = await this.#takeGroup(Math.min(due, GROUP));
      const copies = taken.flatMap((each) => each.copies);
      await writeCopies(transaction, copies, vault);
      return taken;
    });
    const removing = [...group];
    while (removing.length > 0)
      await Promise.all(removing.splice(0, SCRIPTS_AT_ONCE).map((each) => this.#remove(each)));
    return group.at(-1)?.more === true;
  }

  async #takeGroup(wanted: number): Promise<Taken[]> {
    const group: Taken[] = [];
    for (let [left, bytes] = [wanted, 0]; left > 0 && bytes < GROUP_BYTES && group.at(-1)?.more !== false; ) {
      const length = Math.min(Math.ceil(left / PER_SCRIPT), SCRIPTS_AT_ONCE);
      for (const taken of await Promise.all(Array.from({ length }, () => this.#take()))) {
        group.push(taken);
        left -= taken.copies.length;
        for (const { parts, log = [] } of taken.copies) for (const item of [...parts, ...log]) bytes += item.length;
      }
    }
    return group;
  }

  async #take(): Promise<Taken> {
    const { redis, scripts } = this.deps;
    type Reply = Omit<Taken, 'copies'> & { things?: [id: string, values: number, hasLog: boolean][] };
    const { result, values } = await scripts.runForValues<Reply>('moves/take', { most: PER_SCRIPT });
    const copies = (result.things ?? []).map(async ([id, count, hasLog]) => ({
      id,
      parts: values.splice(0, count).filter((value) => value !== null),
      log: hasLog ? await redis.lrangeBuffer(keys.events(id), 0, -1) : undefined,
    }));
    // Another worker may have removed a fetch just now that it had moved already, and its row has the log then.
    const whole = (await Promise.all(copies)).filter(({ log }) => log?.length !== 0);
    return { takenAt: result.takenAt, more: result.more, copies: whole };
  }

  async #remove({ takenAt, copies }: Taken): Promise<void> {
    const ids = copies.map(({ id }) => id);
    while (ids.length > 0) ids.splice(0, await this.deps.scripts.run<number>('moves/remove', { ids, takenAt }));
  }
}
