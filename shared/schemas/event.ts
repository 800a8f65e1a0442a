import { z } from 'zod';

export const EVENT_TYPES = [
  'queued',
  'started',
  'redirected',
  'headers',
  'upload_progress',
  'download_progress',
  'retrying',
  'authentication_required',
  'proxy_authentication_required',
  'ssl_errors',
  'finished',
  'error',
] as const;

export const eventSchema = z
  .object({
    id: z.string(),
    type: z.enum(EVENT_TYPES),
    fetchId: z.string(),
    at: z.iso.datetime(),
    data: z.record(z.string(), z.unknown()),
  })
  .meta({ id: 'Event' });

export const feedEventSchema = eventSchema
  .extend({
    type: z.enum([...EVENT_TYPES, 'batch.finished', 'manager.changed']),
    fetchId: z.string().optional(),
  })
  .meta({ id: 'FeedEvent' });

export type FeedEvent = z.output<typeof feedEventSchema>;
export type FetchEvent = z.output<typeof eventSchema>;
export type EventType = FetchEvent['type'];

export function isLastEvent({ type }: FetchEvent): boolean {
  return type === 'finished' || type === 'error';
}
