import type { Redis } from 'ioredis';
import { keys } from '../redis/keys.ts';
import type { Subscriptions } from '../redis/subscriptions.ts';
import { type EventType, type FetchEvent, isLastEvent } from '../schemas/event.ts';
import { isoTime } from '../time.ts';
import type { Vault } from '../vault.ts';
import type { FetchRecord, ResponseHead } from './record.ts';
import { withoutCookies } from './view.ts';

/** These hold URLs, which are as secret as the rest of a request. */
const SEALED_TYPES = new Set<EventType>(['headers', 'redirected']);

/** An event's data as it is stored: a JSON object, or a JSON string that holds it sealed. */
export function storedEventData(type: EventType, data: object, seal: (data: object) => Buffer): string {
  return SEALED_TYPES.has(type) ? `"${seal(data).toString('base64')}"` : JSON.stringify(data);
}

export function eventId(number: number): string {
  return String(number).padStart(16, '0');
}

function parseEvent(json: string, vault: Vault): FetchEvent {
  const event: Omit<FetchEvent, 'at' | 'data'> & { at: number; data: FetchEvent['data'] | string } = JSON.parse(json);
  const { at, type, data } = event;
  if (typeof data !== 'string') return { ...event, at: isoTime(at), data };
  const sealed = Buffer.from(data, 'base64');
  return {
    ...event,
    at: isoTime(at),
    data: type === 'headers' ? shownHead(vault.openJson(sealed)) : vault.openJson(sealed),
  };
}

/** The event is stored as the response's whole head, so that one sealing serves both. */
function shownHead({ status, url, httpVersion, headers }: ResponseHead): FetchEvent['data'] {
  return withoutCookies({ status, url, httpVersion, headers });
}

/** Reads and follows the events of one fetch. */
export class EventLog {
  constructor(private readonly deps: { redis: Redis; subscriptions: Subscriptions; vault: Vault }) {}

  /** Empty if there is no such fetch: every fetch has at least `queued`. */
  async read(id: string): Promise<FetchEvent[]> {
    const { redis, vault } = this.deps;
    // In this order, a fetch that is removed between the two reads is seen as gone.
    const [log, json] = await Promise.all([redis.lrange(keys.events(id), 0, -1), redis.hget(keys.fetch(id), 'record')]);
    const record: FetchRecord | null = JSON.parse(json ?? 'null');
    if (!record || record.deleted) return [];
    const first = {
      id: eventId(record.arrival),
      type: 'queued',
      fetchId: id,
      at: isoTime(record.createdAt),
      data: {},
    } as const;
    return [first, ...log.map((each) => parseEvent(each, vault))];
  }

  /**
   * Yields the whole log and then each new event, until the last one, the fetch's removal or `signal`.
   * It listens before it reads, so nothing falls between the two.
   */
  async *follow(id: string, signal: AbortSignal): AsyncGenerator<FetchEvent> {
    let heard: FetchEvent[] = [];
    let mustRead = true;
    let wake = (): void => {};
    const onAbort = (): void => wake();
    const stop = await this.deps.subscriptions.listen(keys.events(id), {
      onMessage: (message) => {
        const event = parseEvent(message, this.deps.vault);
        // A slow reader needs only the newest progress, which also bounds what waits here.
        if (event.type.endsWith('_progress')) heard = heard.filter(({ type }) => type !== event.type);
        heard.push(event);
        wake();
      },
      onGap: () => {
        mustRead = true;
        wake();
      },
    });
    signal.addEventListener('abort', onAbort);
    try {
      let lastId = '';
      while (!signal.aborted) {
        let stored: FetchEvent[] | undefined;
        if (mustRead) {
          mustRead = false;
          stored = await this.read(id);
        }
        for (const event of [...(stored ?? []), ...heard.splice(0)]) {
          if (event.id <= lastId) continue;
          lastId = event.id;
          yield event;
          if (isLastEvent(event)) return;
        }
        if (stored?.length === 0) return;
        if (heard.length > 0 || mustRead || signal.aborted) continue;
        await new Promise<void>((resolve) => {
          wake = resolve;
        });
      }
    } finally {
      signal.removeEventListener('abort', onAbort);
      stop();
    }
  }
}
