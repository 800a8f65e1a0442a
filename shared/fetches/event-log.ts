import type { Redis } from 'ioredis';
import { LRUCache } from 'lru-cache';
import { SECOND_MS } from '../base/limits.ts';
import type { Vault } from '../base/vault.ts';
import type { BlobStore } from '../bodies/blobs.ts';
import { type History, readParts } from '../history/history.ts';
import { keys } from '../redis/keys.ts';
import { rounds } from '../redis/rounds.ts';
import type { Scripts } from '../redis/scripts.ts';
import type { Subscriptions } from '../redis/subscriptions.ts';
import { type FetchEvent, isLastEvent } from '../schemas/event.ts';
import type { FetchRecord } from './record.ts';
import { eventsInMessage, impliedEvents, openEvent, type StoredEvent } from './stored-events.ts';

interface Dependencies {
  redis: Redis;
  scripts: Scripts;
  subscriptions: Subscriptions;
  vault: Vault;
  blobs: BlobStore;
  history?: History;
}

/** Reads and follows the events of one fetch. */
export class EventLog {
  /** The feed asks for one event after another, and the history has a log only whole. Such a log no longer changes. */
  readonly #movedLogs = new LRUCache<string, Promise<StoredEvent[]>>({ max: 4, ttl: SECOND_MS, ttlAutopurge: true });

  constructor(private readonly deps: Dependencies) {}

  /** Empty if there is no such fetch: every fetch has at least `queued`. */
  async read(id: string): Promise<FetchEvent[]> {
    return Promise.all((await this.#stored(id)).map((event) => openEvent(event, this.deps)));
  }

  /**
   * Yields the whole log and then each new event, until the last one, the fetch's removal or `signal`.
   * It listens before it reads, so nothing falls between the two.
   */
  async *follow(id: string, signal: AbortSignal): AsyncGenerator<FetchEvent> {
    let heard: StoredEvent[] = [];
    let mustRead = true;
    let lastId = '';
    const onMessage = (message: Buffer): void => {
      for (const event of eventsInMessage(message)) {
        // A slow reader needs only the newest progress, which also bounds what waits here.
        if (event.type.endsWith('_progress')) heard = heard.filter(({ type }) => type !== event.type);
        heard.push(event);
      }
    };
    const onGap = (): void => {
      mustRead = true;
    };
    for await (const _ of rounds(this.deps.subscriptions, { [keys.events(id)]: { onMessage, onGap } }, signal)) {
      let stored: StoredEvent[] | undefined;
      if (mustRead) {
        mustRead = false;
        stored = await this.#stored(id);
      }
      for (const event of [...(stored ?? []), ...heard.splice(0)]) {
        if (event.id <= lastId) continue;
        lastId = event.id;
        const opened = await openEvent(event, this.deps);
        yield opened;
        if (isLastEvent(opened)) return;
      }
      if (stored?.length === 0) return;
    }
  }

  /** One event, without reading the others: a log of long redirects has megabytes. */
  async find(fetchId: string, { id, type }: { id: string; type: string }): Promise<FetchEvent | undefined> {
    const names = type === 'headers' ? ['response'] : [];
    const [json, head] = await readParts(this.deps, { key: keys.fetch(fetchId), id: fetchId }, names);
    const record: FetchRecord | null = JSON.parse(String(json));
    if (!record || record.deleted) return undefined;
    const stored =
      impliedEvents(record, head).find((event) => event.id === id) ??
      (await this.#search(fetchId, id)) ??
      // Replacing a progress event moves the later ones, and so can mislead the search.
      (await this.#stored(fetchId)).find((event) => event.id === id);
    return stored && openEvent(stored, this.deps);
  }

  async #search(fetchId: string, id: string): Promise<StoredEvent | undefined> {
    const [{ redis }, key] = [this.deps, keys.events(fetchId)];
    for (let [low, high] = [0, await redis.llen(key)]; low < high; ) {
      const middle = Math.floor((low + high) / 2);
      const event: StoredEvent | null = JSON.parse(String(await redis.lindex(key, middle)));
      if (event?.id === id) return event;
      if (event && event.id < id) low = middle + 1;
      else high = middle;
    }
    return undefined;
  }

  async #stored(id: string): Promise<StoredEvent[]> {
    const { redis, scripts } = this.deps;
    const { result: latest, values } = await scripts.runInGroup<number | undefined>('fetches/read-events', { id });
    const record: FetchRecord | null = JSON.parse(String(values[0]));
    if (record?.deleted) return [];
    if (!record || record.returned) return this.#storedInHistory(id);
    if (latest === undefined) return inOrder(record, values[1], []);
    const log = await redis.lrange(keys.events(id), 0, -1);
    // It has moved or was removed since the record was read.
    if (log.length === 0) return this.#stored(id);
    // What was logged since then may follow an implied event that the record does not tell of yet.
    const logged = log.map(parseEvent).filter((event) => Number(event.id) <= latest);
    return inOrder(record, values[1], logged);
  }

  async #storedInHistory(id: string): Promise<StoredEvent[]> {
    const { history } = this.deps;
    const parts = await history?.read(id);
    if (!history || !parts) return [];
    const logged = this.#movedLogs.get(id) ?? history.readLog(id).then((log) => log.map(parseEvent));
    if (!this.#movedLogs.has(id)) this.#movedLogs.set(id, logged);
    logged.catch(() => this.#movedLogs.delete(id));
    return inOrder(JSON.parse(String(parts.record)), parts.response, await logged);
  }
}

function parseEvent(json: string): StoredEvent {
  return JSON.parse(json);
}

function inOrder(record: FetchRecord, sealedHead: Buffer | null | undefined, logged: StoredEvent[]): StoredEvent[] {
  return [...impliedEvents(record, sealedHead), ...logged].sort((a, b) => Number(a.id) - Number(b.id));
}
