import type { Redis } from 'ioredis';
import { keys } from '../redis/keys.ts';
import type { Subscriptions } from '../redis/subscriptions.ts';
import { type EventType, type FetchEvent, isLastEvent } from '../schemas/event.ts';
import { isoTime } from '../time.ts';
import type { Vault } from '../vault.ts';

/** These hold URLs, which are as secret as the rest of a request. */
const SEALED_TYPES = new Set<EventType>(['headers', 'redirected']);

/** An event's data as it is stored: a JSON object, or a JSON string that holds it sealed. */
export function storedEventData(type: EventType, data: object, vault: Vault): string {
  return SEALED_TYPES.has(type) ? `"${vault.sealJson(data).toString('base64')}"` : JSON.stringify(data);
}

export function parseEvent(json: string, vault: Vault): FetchEvent {
  const event: Omit<FetchEvent, 'at' | 'data'> & { at: number; data: FetchEvent['data'] | string } = JSON.parse(json);
  const { at, data } = event;
  return {
    ...event,
    at: isoTime(at),
    data: typeof data === 'string' ? vault.openJson(Buffer.from(data, 'base64')) : data,
  };
}

/** Reads and follows the events of one fetch. */
export class EventLog {
  constructor(private readonly deps: { redis: Redis; subscriptions: Subscriptions; vault: Vault }) {}

  /** Empty if there is no such fetch: every fetch has at least `queued`. */
  async read(id: string): Promise<FetchEvent[]> {
    return (await this.deps.redis.lrange(keys.events(id), 0, -1)).map((json) => parseEvent(json, this.deps.vault));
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
