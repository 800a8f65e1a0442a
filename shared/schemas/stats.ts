import { z } from 'zod';
import { FETCH_STATES } from './fetch.ts';

export const countsSchema = z.record(z.enum(FETCH_STATES), z.int());

const activitySchema = z.object({
  submitted: z.int(),
  finished: z.int(),
  failed: z.int(),
  canceled: z.int(),
  p50Ms: z.number().nullable().describe('Of attempts, estimated from a histogram; `null` without any.'),
  p99Ms: z.number().nullable(),
});

export const statsSchema = z
  .object({
    counts: countsSchema.describe('The fetches that are kept now.'),
    hosts: z.int().describe('Hosts with fetches that have not ended.'),
    pendingWebhooks: z.int(),
    workers: z.array(
      z.object({
        id: z.string(),
        hostname: z.string(),
        pid: z.int(),
        version: z.string(),
        concurrency: z.int(),
        running: z.int(),
        startedAt: z.iso.datetime(),
      }),
    ),
    redis: z.object({ usedBytes: z.int(), maxBytes: z.int().nullable() }),
    recent: activitySchema
      .extend({ endedPerSecond: z.number(), errors: z.record(z.string(), z.int()) })
      .describe('The last minute.'),
    totals: activitySchema.describe('Since Redis was empty.'),
    series: z
      .array(activitySchema.extend({ at: z.iso.datetime() }))
      .describe('The last 15 minutes by intervals of 10 seconds, oldest first.'),
  })
  .meta({ id: 'Stats' });

export type Counts = z.output<typeof countsSchema>;
export type Activity = z.output<typeof activitySchema>;
export type Stats = z.output<typeof statsSchema>;
