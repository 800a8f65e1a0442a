import { z } from 'zod';
import { LIMITS } from '../base/limits.ts';
import { fields } from './parse.ts';
import { wholeNumber } from './values.ts';

const WAIT_ERROR = `must be a number of seconds from 0 to ${LIMITS.waitSeconds}`;

// A query holds only text, so each `meta` here tells OpenAPI what the text stands for.

/** `?wait=SECONDS`, read as milliseconds. */
export const waitSchema = z
  .string(WAIT_ERROR)
  .refine((text) => /^\d+(\.\d+)?$/.test(text) && Number(text) <= LIMITS.waitSeconds, WAIT_ERROR)
  .transform((seconds) => Math.round(Number(seconds) * 1000))
  .default(0)
  .meta({ type: 'number', minimum: 0, maximum: LIMITS.waitSeconds, description: 'Seconds to wait for the end.' });

/** The query of a route that takes only that. */
export const waitQuery = fields({ wait: waitSchema });

export const flagSchema = z.stringbool('must be true or false').default(false).meta({ type: 'boolean' });

export const pageShape = {
  cursor: z.string().min(1).max(16_384).optional().describe('The `nextCursor` of the page before.'),
  limit: z
    .string()
    .transform(Number)
    .pipe(wholeNumber(1, LIMITS.pageSize))
    .meta({ type: 'integer', minimum: 1, maximum: LIMITS.pageSize })
    .default(50),
};

export interface PageQuery {
  cursor?: string;
  limit: number;
}

export interface Page<Item> {
  items: Item[];
  nextCursor: string | null;
}

/** Makes a page of items that were read with one more than `limit`, to learn whether another page follows. */
export function pageOf<Item>(items: Item[], limit: number, cursorOf: (item: Item) => string): Page<Item> {
  const last = items.length > limit ? items[limit - 1] : undefined;
  return { items: items.slice(0, limit), nextCursor: last === undefined ? null : cursorOf(last) };
}

export function pageSchema<Item extends z.ZodType>(
  item: Item,
): z.ZodObject<{ items: z.ZodArray<Item>; nextCursor: z.ZodNullable<z.ZodString> }> {
  return z.object({ items: z.array(item), nextCursor: z.string().nullable() });
}
