import { randomUUID } from 'node:crypto';
import type { Redis } from 'ioredis';
import { InvalidInput } from '../errors.ts';
import { hostOf, NO_HOST } from '../hosts/host.ts';
import { isIdempotent } from '../http/rules.ts';
import { newId } from '../ids.ts';
import { intersect } from '../redis/indexes.ts';
import { keys } from '../redis/keys.ts';
import type { Scripts } from '../redis/scripts.ts';
import type { Submission } from '../requests/acceptor.ts';
import type { Answer } from '../schemas/auth.ts';
import type { FetchState } from '../schemas/fetch.ts';
import type { Page, PageQuery } from '../schemas/query.ts';
import type { Vault } from '../vault.ts';
import { subscriptionOf } from '../webhooks/subscription.ts';
import type { FetchRecord, StoredFetch } from './record.ts';

export interface FetchFilter {
  state?: FetchState;
  host?: string;
  manager?: string;
  tag?: string;
}

/** Fetches as their callers see them. `Executions` is the worker's side. */
export class FetchStore {
  constructor(private readonly deps: { redis: Redis; scripts: Scripts; vault: Vault }) {}

  async submit(submission: Submission): Promise<StoredFetch> {
    const { request, delayMs, runAt } = submission;
    const { record } = await this.deps.scripts.run<{ record?: FetchRecord }>(
      'fetches/submit',
      { record: newRecord(submission), delayMs, runAt },
      [this.deps.vault.sealJson(request)],
    );
    if (!record) throw InvalidInput.at('upload', 'has expired');
    return { record, request };
  }

  async read(id: string): Promise<StoredFetch | undefined> {
    const fetch = await this.readEvenIfDeleted(id);
    return fetch?.record.deleted ? undefined : fetch;
  }

  async readEvenIfDeleted(id: string): Promise<StoredFetch | undefined> {
    const { redis, vault } = this.deps;
    const fields = ['record', 'request', 'error', 'response', 'body'];
    const [record, request, error, response, body] = await redis.hmgetBuffer(keys.fetch(id), ...fields);
    if (!record || !request) return undefined;
    return {
      record: JSON.parse(record.toString()),
      request: vault.openJson(request),
      error: error ? JSON.parse(error.toString()) : undefined,
      response: response ? vault.openJson(response) : undefined,
      body: body ? vault.open(body) : undefined,
    };
  }

  async list(filter: FetchFilter, query: PageQuery): Promise<Page<StoredFetch>> {
    const indexes = Object.entries(filter).flatMap(([property, value]) => (value ? [keys.index(property, value)] : []));
    const page = await intersect(this.deps.scripts, indexes.length > 0 ? indexes : [keys.index('all', '')], query);
    const fetches = await Promise.all(page.items.map((id) => this.read(id)));
    // A fetch may have moved on between the two reads.
    const items = fetches.flatMap((fetch) =>
      fetch && (filter.state ?? fetch.record.state) === fetch.record.state ? fetch : [],
    );
    return { items, nextCursor: page.nextCursor };
  }

  /** Returns whether the fetch exists. One that has ended stays as it is. */
  cancel(id: string): Promise<boolean> {
    return this.deps.scripts.run('fetches/cancel', { id });
  }

  delete(id: string): Promise<boolean> {
    return this.deps.scripts.run('fetches/cancel', { id, delete: true });
  }

  /** Answers the challenge that `record` was read with. Returns false if the fetch no longer waits on that one. */
  answer({ id, dueAt }: FetchRecord, answer: Answer): Promise<boolean> {
    const args = { id, dueAt, token: randomUUID(), reject: answer.reject };
    return this.deps.scripts.run('fetches/answer', args, [this.deps.vault.sealJson(answer)]);
  }

  async wake(id: string, dueAt: number): Promise<void> {
    await this.deps.scripts.run('fetches/wake', { id, dueAt });
  }

  /** Removes some of the fetches whose retention has passed. Returns whether there may be more. */
  expire(retentionMs: number): Promise<boolean> {
    return this.deps.scripts.run('fetches/expire', { retentionMs, most: 200 });
  }
}

function newRecord({ request, manager, priority, tags }: Submission): Omit<FetchRecord, 'state' | 'createdAt'> {
  const uploads = request.body?.segments.flatMap((segment) => ('upload' in segment ? segment.upload : [])) ?? [];
  return {
    id: newId('f'),
    manager,
    priority,
    tags: tags.length > 0 ? tags : undefined,
    host: hostOf(new URL(request.url)),
    gate: request.settings.cache === 'only' && /^https?:/.test(request.url) ? NO_HOST : undefined,
    unsafe: isIdempotent(request.method) || request.settings.retry?.unsafe ? undefined : true,
    uploads: uploads.length > 0 ? uploads : undefined,
    webhook: subscriptionOf(request.settings.webhook),
  };
}
