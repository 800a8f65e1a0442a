import type { Redis } from 'ioredis';
import { newId } from '../base/ids.ts';
import { SECOND_MS } from '../base/limits.ts';
import type { Vault } from '../base/vault.ts';
import { asWebhook } from '../deliveries/subscription.ts';
import { type BacklogLimits, type Refusal, refusalError } from '../fetches/backlog.ts';
import { claimedId, type Once } from '../fetches/idempotency.ts';
import type { FetchStore } from '../fetches/store.ts';
import type { RequestSealer } from '../fetches/stored-request.ts';
import type { History } from '../history/history.ts';
import { batchIds, mayHoldMembers, memberIds } from '../history/lists.ts';
import { hostOf } from '../http/host.ts';
import { intersect, union } from '../redis/indexes.ts';
import { keys } from '../redis/keys.ts';
import { rounds } from '../redis/rounds.ts';
import type { Scripts } from '../redis/scripts.ts';
import type { Subscriptions } from '../redis/subscriptions.ts';
import type { Submission } from '../requests/submission.ts';
import type { Batch } from '../schemas/batch.ts';
import { type Page, type PageQuery, pageOf } from '../schemas/query.ts';
import type { LeftOut } from '../schemas/repair.ts';
import type { Webhook } from '../schemas/webhook.ts';
import type { Columns } from './columns.ts';
import { readBatch, readSealed, readTrace } from './record.ts';
import { Staging } from './staging.ts';

/** How long an API may be silent before the sweeper goes on with what it committed. */
const STEPPING_MS = 2 * SECOND_MS;

export interface BatchTerms {
  webhook?: string | Webhook;
  once?: Once;
  retryOf?: string;
  /** Of a retry: the failures that it has passed over so far. */
  leftOut?: LeftOut;
  columns?: Columns;
  /** See `FetchRecord`. */
  trace?: string;
}

interface Dependencies {
  redis: Redis;
  scripts: Scripts;
  vault: Vault;
  sealer: RequestSealer;
  subscriptions: Subscriptions;
  fetches: FetchStore;
  history?: History;
  limits: BacklogLimits;
}

/** Batches are staged in pieces and committed in one step, so a crash leaves all of one or none. */
export class BatchStore {
  constructor(private readonly deps: Dependencies) {}

  /** `fresh` is false if the key had been used, and the id is then that of the earlier batch. */
  async create(
    submissions: AsyncIterable<Submission>,
    { webhook, once, retryOf, leftOut, columns, trace }: BatchTerms,
  ): Promise<{ id: string; fresh: boolean }> {
    const { scripts, vault, limits } = this.deps;
    const id = newId('b');
    try {
      const staging = new Staging({ ...this.deps, rescue: () => this.rescue() }, id);
      await staging.addAll(submissions, trace);
      const { total, lastId, alreadyRetried } = staging;
      const record = {
        id,
        total,
        lastId,
        once: once?.key,
        retryOf,
        trace,
        retrySummary: leftOut && { count: total, ...leftOut, alreadyRetried: leftOut.alreadyRetried + alreadyRetried },
        webhook: webhook && { host: hostOf(new URL(asWebhook(webhook).url)) },
      };
      const args = { record, fingerprint: once?.fingerprint };
      const refusal = await scripts.run<(Refusal & { claimed?: string }) | undefined>('batches/commit', args, [
        webhook && vault.sealJson(asWebhook(webhook)),
        columns && vault.sealJson(columns),
      ]);
      if (refusal?.claimed && once) return { id: claimedId(refusal.claimed, once), fresh: false };
      if (refusal) throw refusalError(refusal, limits);
      return { id, fresh: true };
    } finally {
      // Starts the batch if it was committed, and discards it if not. If that fails, the sweeper goes on with it.
      await this.#advance({ id }).catch(() => {});
    }
  }

  read(id: string): Promise<Batch | undefined> {
    return readBatch(this.deps, id);
  }

  webhookOf(id: string): Promise<Webhook | undefined> {
    return readSealed(this.deps, id, 'webhook');
  }

  traceOf(id: string): Promise<string | undefined> {
    return readTrace(this.deps, id);
  }

  /** A batch that an earlier release stored has none. */
  columnsOf(id: string): Promise<Columns | undefined> {
    return readSealed(this.deps, id, 'columns');
  }

  async list(query: PageQuery): Promise<Page<Batch>> {
    const { scripts, history } = this.deps;
    const pages = [await intersect(scripts, [[keys.index('batches', '')]], query)];
    if (history) pages.push(await batchIds(history, query));
    const { items, nextCursor } = union(pages, query.limit);
    return {
      items: (await Promise.all(items.map((id) => this.read(id)))).filter((batch) => batch !== undefined),
      nextCursor,
    };
  }

  /** Makes fetches of the requests that a crash has left staged. */
  async unstage(id: string): Promise<void> {
    if (await this.deps.redis.exists(keys.staged(id))) await this.#advance({ id });
  }

  /** The ids of its fetches, in the order of their requests. */
  async members(id: string, { cursor = '', limit }: PageQuery): Promise<Page<string>> {
    const { redis, history } = this.deps;
    const ids = await redis.zrangebylex(keys.index('batch', id), `(${cursor}`, '+', 'LIMIT', 0, limit + 1);
    if (history && (await mayHoldMembers(redis, id)))
      ids.push(...(await memberIds(history, id, { cursor, limit: limit + 1 })));
    return pageOf([...new Set(ids)].sort(), limit, (member) => member);
  }

  /** Resolves when the batch is done or gone, or on `signal`. */
  async awaitEnd(id: string, signal: AbortSignal): Promise<void> {
    for await (const _ of rounds(this.deps.subscriptions, { [keys.batch(id)]: {} }, signal)) {
      if ((await this.read(id))?.done !== false) return;
    }
  }

  cancel(id: string): Promise<void> {
    return this.#advance({ id, cancel: true });
  }

  /** Takes a step for a batch whose API has gone silent. Returns whether there may be more. */
  rescue(): Promise<boolean> {
    return this.deps.scripts.run('batches/advance', {});
  }

  /** Removes some of a batch whose retention has passed. Returns whether there may be more. */
  expire(retentionMs: number): Promise<boolean> {
    return this.deps.scripts.run('batches/expire', { retentionMs });
  }

  async #advance(args: { id: string; cancel?: boolean }): Promise<void> {
    while (await this.deps.scripts.run<boolean>('batches/advance', { ...args, patienceMs: STEPPING_MS }));
  }
}
