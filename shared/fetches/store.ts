import { randomUUID } from 'node:crypto';
import type { Redis } from 'ioredis';
import type { Vault } from '../base/vault.ts';
import type { BlobStore } from '../bodies/blobs.ts';
import type { History, Hold } from '../history/history.ts';
import { ManagerChanged } from '../managers/store.ts';
import type { Scripts } from '../redis/scripts.ts';
import type { Submission } from '../requests/submission.ts';
import type { Answer } from '../schemas/auth.ts';
import type { FetchState } from '../schemas/fetch.ts';
import type { FetchFilter } from '../schemas/filter.ts';
import type { Page, PageQuery } from '../schemas/query.ts';
import { type BacklogLimits, type Refusal, refusalError } from './backlog.ts';
import { claimedId, type Once } from './idempotency.ts';
import { listFetches } from './list.ts';
import { newRecord } from './new-record.ts';
import { type FetchRecord, readFetch, type StoredFetch } from './record.ts';
import type { RequestSealer } from './stored-request.ts';

type Submitted = Refusal & { claimed?: string; managerChanged?: boolean; gone?: boolean };

/** The fetch that was to be retried has been removed since it was read. */
export class FetchGone extends Error {}

interface Dependencies {
  redis: Redis;
  scripts: Scripts;
  vault: Vault;
  sealer: RequestSealer;
  blobs: BlobStore;
  history?: History;
  hold: Hold;
  limits: BacklogLimits;
}

/** Fetches as their callers see them. `Executions` is the worker's side. */
export class FetchStore {
  constructor(private readonly deps: Dependencies) {}

  /** Returns the new fetch, or the id of the one that an earlier use of the key made. */
  async submit(submission: Submission, once?: Once): Promise<StoredFetch | string> {
    const { scripts, sealer, limits } = this.deps;
    const record = Object.assign(newRecord(submission), { once: once?.key });
    const { sealed } = await sealer.seal(submission.request, record);
    const args = { record, limits, fingerprint: once?.fingerprint, managerStamp: submission.managerStamp };
    if (submission.retryOf) await this.hold([submission.retryOf]);
    const { result, values } = await scripts.runInGroup<Submitted | undefined>('fetches/submit', args, [sealed]);
    if (!result) return { record: JSON.parse(String(values[0])), request: submission.request };
    if (result.managerChanged) throw new ManagerChanged();
    if (result.gone) throw new FetchGone();
    if (result.claimed && once) return claimedId(result.claimed, once);
    throw refusalError(result, limits);
  }

  async read(id: string): Promise<StoredFetch | undefined> {
    const fetch = await this.readEvenIfDeleted(id);
    return fetch?.record.deleted ? undefined : fetch;
  }

  readEvenIfDeleted(id: string): Promise<StoredFetch | undefined> {
    return readFetch(this.deps, id);
  }

  /** Newest first. A page may be short or empty and still have a cursor; it lacks nothing back to that id. */
  list(filter: FetchFilter, query: PageQuery): Promise<Page<StoredFetch>> {
    return listFetches({ ...this.deps, read: (id) => this.read(id) }, filter, query);
  }

  /** Comes right before a script that changes these ended fetches or their batches. */
  hold(ids: string[]): Promise<void> {
    return this.deps.hold(ids);
  }

  /** One that has ended stays as it is. */
  cancel(id: string): Promise<void> {
    return this.deps.scripts.run('fetches/cancel', { id });
  }

  /** Returns how many it canceled: none that has ended or, if `state` is given, is in another. */
  async cancelUnended(ids: string[], state?: FetchState): Promise<number> {
    const runs = ids.map((id) => this.deps.scripts.runInGroup<boolean>('fetches/cancel-unended', { id, state }));
    return (await Promise.all(runs)).filter(({ result }) => result).length;
  }

  /** Returns whether the fetch existed. */
  async delete(id: string): Promise<boolean> {
    await this.hold([id]);
    return this.deps.scripts.run('fetches/cancel', { id, delete: true });
  }

  /** Answers the challenge that `record` was read with. Returns false if the fetch no longer waits on that one. */
  answer({ id, dueAt }: FetchRecord, answer: Answer): Promise<boolean> {
    const args = { id, dueAt, token: randomUUID(), reject: answer.reject };
    return this.deps.scripts.run('fetches/answer', args, [this.deps.vault.sealJson(answer)]);
  }

  /** Removes some of the fetches whose retention has passed. Returns whether there may be more. */
  expire(retentionMs: number): Promise<boolean> {
    return this.deps.scripts.run('fetches/expire', { retentionMs });
  }
}
