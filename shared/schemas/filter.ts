import { z } from 'zod';
import { parseHost } from '../http/host.ts';
import { ERROR_CODES, FETCH_STATES } from './fetch.ts';
import { suggestionFor } from './suggestion.ts';
import { nameSchema, patternTextSchema, wholeNumber } from './values.ts';

/** `name:port`, or `name` for all its ports. `-` is work that uses no network. */
const hostSchema = z.string().transform((text, context) => {
  const host = parseHost(text);
  if (host) return host.port === undefined ? host.name : `${host.name}:${host.port}`;
  context.addIssue('must be a host, such as example.com or example.com:8443');
  return z.NEVER;
});

/** What the feed of all events knows about a fetch. Each of these also has an index in Redis. */
export const feedFilterShape = {
  state: z.enum(FETCH_STATES).optional(),
  host: hostSchema.optional(),
  manager: nameSchema.optional(),
  tag: nameSchema.optional(),
  batch: nameSchema.optional(),
};

const NO_TIME = 'must be a time with its zone, such as 2030-01-31T09:00:00Z, or a date in UTC, such as 2030-01-31';

/** Read as milliseconds. */
const timeSchema = z
  .union([z.iso.datetime({ offset: true, error: NO_TIME }), z.iso.date(NO_TIME)], NO_TIME)
  .transform((text) => Date.parse(text));

const statusSchema = z.union(
  [wholeNumber(100, 999), z.literal('none')],
  'must be a whole number from 100 to 999, or none',
);

/** There are too many to list in an error. */
const codeSchema = z.enum(ERROR_CODES, {
  error({ input }) {
    const meant = typeof input === 'string' && suggestionFor(input, [...ERROR_CODES]);
    return meant
      ? `is not an error code; did you mean "${meant}"?`
      : 'must be an error code, such as timeout or content_not_found';
  },
});

/** A filter stands in a query as well as in JSON, and a query holds only text. */
function orAsText<Schema extends z.ZodType>(schema: Schema): z.ZodType<z.output<Schema>> {
  const isLiteral = (value: unknown): value is string =>
    typeof value === 'string' && /^(true|false|[1-9]\d{0,8})$/.test(value);
  return z.preprocess((value) => (isLiteral(value) ? JSON.parse(value) : value), schema);
}

/** `fetches/filter.ts` says what each means. */
export const fetchFilterShape = {
  ...feedFilterShape,
  queue: nameSchema.optional(),
  status: orAsText(statusSchema)
    .optional()
    .describe("Of an ended fetch's response, or `none` if it ended without one."),
  code: codeSchema.optional().describe('Of the error of a fetch that has failed or was canceled.'),
  since: timeSchema.optional().describe('Created at this time or later.'),
  until: timeSchema.optional().describe('Created before this time.'),
  retried: orAsText(z.boolean('must be true or false')).optional().describe('Whether it has `retriedBy`.'),
  url: patternTextSchema.optional().describe('Its `request.url` holds this text, in the same letter case.'),
};

export type FeedFilter = z.output<z.ZodObject<typeof feedFilterShape>>;
export type FetchFilter = z.output<z.ZodObject<typeof fetchFilterShape>> & {
  /** Only fetches that have not ended. Callers cannot set it. */
  ended?: false;
};
