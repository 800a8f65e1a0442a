import { openEventData } from '../base/sealed-failure.ts';
import { isoTime } from '../base/time.ts';
import type { Vault } from '../base/vault.ts';
import type { BlobStore } from '../bodies/blobs.ts';
import { eventId } from '../feed/rows.ts';
import type { EventType, FetchEvent } from '../schemas/event.ts';
import { wholeHead, withoutCookies } from './head.ts';
import type { FetchRecord } from './record.ts';

/** An event as a fetch's log holds it, in JSON. */
export interface StoredEvent {
  id: string;
  type: EventType;
  fetchId: string;
  at: number;
  /** An object, or one that is sealed, in base64. */
  data: Record<string, unknown> | string;
}

/** These hold URLs, which are as secret as the rest of a request. */
const SEALED_TYPES = new Set<EventType>(['headers', 'redirected']);

/** A worker's event as `fetches/lua/lib/events.lua` takes it. */
export function eventToLog({ type, data }: { type: EventType; data: object }, vault: Vault): object {
  if (!SEALED_TYPES.has(type)) return { type, data };
  // No event shows a head's redirects, which can have megabytes.
  return { type, sealed: vault.sealJson({ ...data, redirects: undefined }).toString('base64') };
}

/** The events that stand in no log, since the record and the sealed head of the response tell all about them. */
export function impliedEvents(record: FetchRecord, sealedHead: Buffer | null | undefined): StoredEvent[] {
  const { id: fetchId, attempt, attempts = [], headersEvent, finishedEvent, endedAt = 0 } = record;
  const events: StoredEvent[] = [];
  const add = (number: number, type: EventType, at: number, data: StoredEvent['data']): unknown =>
    events.push({ id: eventId(number), type, fetchId, at, data });

  add(record.arrival, 'queued', record.createdAt, {});
  for (const [at, { event, startedAt }] of (attempt ? [...attempts, attempt] : attempts).entries())
    add(event, 'started', startedAt, { attempt: at === 0 ? 1 : at + 1 + (record.unlisted ?? 0) });
  if (headersEvent && sealedHead) add(headersEvent, 'headers', endedAt, sealedHead.toString('base64'));
  const ending = { state: 'finished', status: attempts.at(-1)?.status, size: record.received };
  if (finishedEvent) add(finishedEvent, 'finished', endedAt, ending);
  return events;
}

/** A message on a fetch's channel is one logged event, or else a record, a line feed and the sealed head. */
export function eventsInMessage(message: Buffer): StoredEvent[] {
  const cut = message.indexOf('\n');
  if (cut < 0) return [JSON.parse(message.toString())];
  return impliedEvents(JSON.parse(message.toString('utf8', 0, cut)), message.subarray(cut + 1));
}

export async function openEvent(
  { id, type, fetchId, at, data }: StoredEvent,
  { vault, blobs }: { vault: Vault; blobs: BlobStore },
): Promise<FetchEvent> {
  const event = { id, type, fetchId, at: isoTime(at) };
  if (typeof data !== 'string') return { ...event, data: openEventData(data, vault) };
  const sealed = Buffer.from(data, 'base64');
  if (type !== 'headers') return { ...event, data: vault.openJson(sealed) };
  // An implied one is the response's whole head, so that one sealing serves both.
  const { status, url, httpVersion, headers } = await wholeHead(vault.openJson(sealed), blobs);
  return { ...event, data: withoutCookies({ status, url, httpVersion, headers }) };
}
