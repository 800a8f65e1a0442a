import type { Redis } from 'ioredis';
import { keys } from '../redis/keys.ts';
import type { Subscriptions } from '../redis/subscriptions.ts';
import { type FetchEvent, isLastEvent } from '../schemas/event.ts';
import { isoTime } from '../time.ts';

export function parseEvent(json: string): FetchEvent {
  const event: Omit<FetchEvent, 'at'> & { at: number } = JSON.parse(json);
  return { ...event, at: isoTime(event.at) };
}

/** Reads and follows the events of one fetch. */
export class EventLog {
  constructor(private readonly deps: { redis: Redis; subscriptions: Subscriptions }) {}

  /** Empty if there is no such fetch: every fetch has at least `queued`. */
  async read(id: string): Promise<FetchEvent[]> {
    return (await this.deps.redis.lrange(keys.events(id), 0, -1)).map(parseEvent);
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
        const event = parseEvent(message);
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
