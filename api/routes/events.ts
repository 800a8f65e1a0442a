import type { Request } from 'express';
import { z } from 'zod';
import { LIMITS } from '../../shared/limits.ts';
import { type FetchEvent, isLastEvent } from '../../shared/schemas/event.ts';
import { fields, parseInput } from '../../shared/schemas/parse.ts';
import { pageOf, pageShape } from '../../shared/schemas/query.ts';
import { type ApiContext, noSuchFetch } from '../context.ts';
import { type StreamedEvent, sendEventStream, wantsEventStream } from '../event-stream.ts';
import { type Route, route } from '../route.ts';

const eventId = z.string().regex(/^\d{1,16}$/, 'must be the id of an event');
const resumeHeader = z.object({ 'Last-Event-ID': eventId.optional() });
const eventPage = { cursor: eventId.optional(), limit: pageShape.limit.unwrap().default(LIMITS.pageSize) };

export function eventRoutes({ events, waiters }: ApiContext): Route[] {
  return [
    route({
      method: 'get',
      path: '/v1/fetches/:id/events',
      summary: "Read or follow a fetch's events",
      query: fields(eventPage),
      async handle({ id, query, request, response }) {
        const after = resumePoint(request, query.cursor) ?? 0;
        const log = await events.read(id);
        if (log.length === 0) throw noSuchFetch(id);
        const unseen = log.filter((event) => Number(event.id) > after);
        if (!wantsEventStream(request)) return pageOf(unseen, query.limit, (event) => event.id);
        // 204 is what tells an EventSource to stop reconnecting.
        if (unseen.length === 0 && log.some(isLastEvent)) return undefined;

        const signal = waiters.signalFor(response);
        return sendEventStream(response, streamed(events.follow(id, signal), after), signal);
      },
    }),
  ];
}

/** An EventSource reconnects to the URL it began with, so the header outranks the cursor. */
function resumePoint(request: Request, cursor: string | undefined): number | undefined {
  const header = parseInput(resumeHeader, { 'Last-Event-ID': request.get('last-event-id') || undefined });
  const id = header['Last-Event-ID'] ?? cursor;
  return id === undefined ? undefined : Number(id);
}

async function* streamed(events: AsyncIterable<FetchEvent>, after: number): AsyncGenerator<StreamedEvent> {
  for await (const event of events) {
    if (Number(event.id) > after) yield { id: event.id, name: `fetch.${event.type}`, data: event };
  }
}
