import { maskSecrets, restoreSecrets } from '../../shared/managers/secrets.ts';
import { fields, ignoring, parseInput } from '../../shared/schemas/parse.ts';
import { pageShape } from '../../shared/schemas/query.ts';
import { type Schedule, scheduleInputSchema } from '../../shared/schemas/schedule.ts';
import { jsonValueSchema } from '../../shared/schemas/values.ts';
import { isoTime, isoTimeOrNull } from '../../shared/time.ts';
import type { ApiContext } from '../context.ts';
import { found } from '../problems.ts';
import { type Route, route } from '../route.ts';

const writableSchedule = ignoring(['name', 'nextRunAt', 'lastRun'], scheduleInputSchema);

export function scheduleRoutes({ schedules }: ApiContext): Route[] {
  async function view(name: string): Promise<Schedule | undefined> {
    const stored = await schedules.read(name);
    if (!stored) return undefined;
    const { cron = null, timeZone, everyMs = null, paused, request } = maskSecrets(stored.definition);
    const { last } = stored;
    return {
      name,
      cron,
      timeZone: cron && (timeZone ?? 'UTC'),
      everyMs,
      paused: paused ?? false,
      request,
      nextRunAt: isoTimeOrNull(await schedules.nextRunAt(stored)),
      lastRun: last ? { at: isoTime(last.at), fetchId: last.fetchId ?? null, error: last.error ?? null } : null,
    };
  }

  return [
    route({
      method: 'get',
      path: '/v1/schedules',
      summary: 'List schedules by name',
      query: fields(pageShape),
      async handle({ query }) {
        const { items, nextCursor } = await schedules.names(query);
        return { items: (await Promise.all(items.map(view))).filter((each) => each !== undefined), nextCursor };
      },
    }),
    route({
      method: 'get',
      path: '/v1/schedules/:name',
      summary: "Read a schedule, with its request's body and secrets masked",
      handle: async ({ name }) => found(await view(name), `schedule "${name}"`),
    }),
    route({
      method: 'put',
      path: '/v1/schedules/:name',
      summary: 'Make or replace a schedule',
      body: jsonValueSchema,
      async handle({ name, body }) {
        const current = await schedules.read(name);
        await schedules.write(name, parseInput(writableSchedule, restoreSecrets(body, current?.definition ?? {})));
        return view(name);
      },
    }),
    route({
      method: 'delete',
      path: '/v1/schedules/:name',
      summary: 'Delete a schedule; the fetches that it made stay',
      async handle({ name }) {
        found(await schedules.delete(name), `schedule "${name}"`);
      },
    }),
  ];
}
