import { setTimeout as sleep } from 'node:timers/promises';
import { MIB, SECOND_MS } from '../base/limits.ts';
import { type BacklogLimits, type Refusal, refusalError } from '../fetches/backlog.ts';
import { newRecord } from '../fetches/new-record.ts';
import type { NewRecord } from '../fetches/record.ts';
import type { FetchStore } from '../fetches/store.ts';
import type { RequestSealer } from '../fetches/stored-request.ts';
import { type Scripts, toLuaJson } from '../redis/scripts.ts';
import type { Submission } from '../requests/submission.ts';

/** How many requests are sent to Redis at once. */
const STEP = 200;
/** How long an API may be silent before the sweeper discards what it staged. */
const STAGING_MS = 15 * SECOND_MS;
const CLAIM_PAUSE_MS = 50;

interface Item {
  record: NewRecord;
  sealed: Buffer;
}

/** Why a retry was not staged; see `lua/lib/claims.lua`. */
type Obstacle = 'gone' | 'retried' | 'claimed';
type Reply = Refusal & { taken?: number; obstacles?: Obstacle[] };

interface Dependencies {
  scripts: Scripts;
  sealer: RequestSealer;
  fetches: FetchStore;
  limits: BacklogLimits;
  /** Takes a step for a batch whose API has gone silent. Returns whether there may be more. */
  rescue(): Promise<boolean>;
}

/**
 * Sets the requests of one batch aside, in pieces. Retries must come in the order of the ids that they run again: a
 * batch waits for what another has claimed, and in one order no two can wait for each other.
 */
export class Staging {
  total = 0;
  lastId: string | undefined;
  /** Retries that were left out, since another call had got there first. */
  alreadyRetried = 0;

  constructor(
    private readonly deps: Dependencies,
    private readonly id: string,
  ) {}

  async addAll(submissions: AsyncIterable<Submission>, trace?: string): Promise<void> {
    let [piece, bytes]: [Item[], number] = [[], 0];
    for await (const submission of submissions) {
      const record = Object.assign(newRecord(submission), { batch: this.id, trace });
      const { sealed, size } = await this.deps.sealer.seal(submission.request, record);
      piece.push({ record, sealed });
      bytes += size;
      if (piece.length < STEP && bytes <= MIB / 2) continue;
      await this.#add(piece);
      [piece, bytes] = [[], 0];
    }
    await this.#add(piece);
  }

  async #add(items: Item[]): Promise<void> {
    for (let isWaiting = false; items.length > 0; ) {
      const { taken, obstacles = [], ...refusal }: Reply = await this.#send(isWaiting ? items.slice(0, 1) : items);
      if (taken === undefined) throw refusalError(refusal, this.deps.limits);
      this.total += taken;
      this.lastId = items[taken - 1]?.record.id ?? this.lastId;
      this.alreadyRetried += obstacles.filter((obstacle) => obstacle === 'retried').length;
      // To leave out what is only claimed would lose it if the other batch is discarded.
      isWaiting = obstacles.at(-1) === 'claimed';
      items.splice(0, taken + obstacles.length - (isWaiting ? 1 : 0));
      if (isWaiting && !(await this.deps.rescue())) await sleep(CLAIM_PAUSE_MS);
    }
  }

  async #send(items: Item[]): Promise<Reply> {
    const { scripts, fetches, limits } = this.deps;
    const needs = items.map(({ record: { id, host, uploads, retryOf } }) => ({
      host,
      uploads,
      retryOf,
      id: retryOf && id,
    }));
    const values = items.flatMap(({ record, sealed }, at) => {
      record.index = this.total + at;
      return [toLuaJson(record), sealed];
    });
    await fetches.hold(needs.flatMap(({ retryOf }) => retryOf ?? []));
    const args = { id: this.id, offset: this.total, needs, limits, patienceMs: STAGING_MS };
    return scripts.run('batches/stage', args, values);
  }
}
