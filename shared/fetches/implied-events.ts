import type { EventType } from '../schemas/event.ts';
import type { FetchRecord } from './record.ts';

/** An event as Redis holds it. */
export interface StoredEvent {
  id: string;
  type: EventType;
  fetchId: string;
  at: number;
  /** An object, or one that is sealed, in base64. */
  data: Record<string, unknown> | string;
}

export function eventId(number: number): string {
  return String(number).padStart(16, '0');
}

/** The events that stand in no log, since the record and the sealed head of the response tell all about them. */
export function impliedEvents(record: FetchRecord, sealedHead: Buffer | null | undefined): StoredEvent[] {
  const { id: fetchId, attempt, attempts = [], headersEvent, finishedEvent, endedAt = 0 } = record;
  const events: StoredEvent[] = [];
  const add = (number: number, type: EventType, at: number, data: StoredEvent['data']): unknown =>
    events.push({ id: eventId(number), type, fetchId, at, data });

  add(record.arrival, 'queued', record.createdAt, {});
  for (const [at, { event, startedAt }] of (attempt ? [...attempts, attempt] : attempts).entries())
    add(event, 'started', startedAt, { attempt: at + 1 });
  if (headersEvent && sealedHead) add(headersEvent, 'headers', endedAt, sealedHead.toString('base64'));
  const ending = { state: 'finished', status: attempts.at(-1)?.status, size: record.received };
  if (finishedEvent) add(finishedEvent, 'finished', endedAt, ending);
  return events;
}
