import { z } from 'zod';
import { type FieldError, InvalidInput } from '../base/errors.ts';
import { LIMITS } from '../base/limits.ts';
import { isPlainObject } from '../base/objects.ts';
import { homeOf, suggestionFor } from './suggestion.ts';

const MOST_LISTED = 8;

/** An object whose unknown fields are errors that suggest a known one, if one is close. */
export function fields<Shape extends z.ZodRawShape>(shape: Shape): z.ZodObject<Shape, z.core.$strict> {
  const names = Object.keys(shape);
  const known = names.join(' ');
  const isShort = names.length > 0 && names.length <= MOST_LISTED;
  const expected = isShort ? `must be an object; its fields are ${names.join(', ')}` : 'must be an object';
  return z.strictObject(shape, {
    error(issue) {
      // This only carries the names to `toFieldErrors`, which compares them for the few errors that are shown.
      if (issue.code === 'unrecognized_keys') return `(${known})`;
      return issue.code === 'invalid_type' && issue.input !== undefined ? expected : undefined;
    },
  });
}

function describeUnknown(key: string, known: string[]): string {
  const home = homeOf(key);
  if (home) return `is not known here; it belongs ${home}`;
  if (known.length === 0) return 'is not known here';
  const meant = suggestionFor(key, known);
  return meant ? `is not a known field; did you mean "${meant}"?` : 'is not a known field';
}

/** Validates input, or throws an `InvalidInput` that names each wrong field. */
export function parseInput<Schema extends z.ZodType>(schema: Schema, input: unknown): z.output<Schema> {
  const parsed = schema.safeParse(input);
  if (parsed.success) return parsed.data;
  const errors: FieldError[] = [];
  for (const error of toFieldErrors(parsed.error.issues, [])) if (errors.push(error) === LIMITS.shownErrors) break;
  throw new InvalidInput(errors);
}

function* toFieldErrors(issues: readonly z.core.$ZodIssue[], parent: PropertyKey[]): Generator<FieldError> {
  for (const issue of issues) {
    const path = [...parent, ...issue.path];
    const inner = innerIssues(issue);
    if (inner) yield* toFieldErrors(inner, path);
    else if (issue.code === 'unrecognized_keys') {
      const known = issue.message.match(/\w+/g) ?? [];
      for (const key of issue.keys) yield { path: [...path, key].join('.'), message: describeUnknown(key, known) };
    } else {
      const message = issue.message.replace(/^Invalid input: /, '').replace(/.*, received undefined$/, 'is required');
      yield { path: path.join('.'), message };
    }
  }
}

function innerIssues(issue: z.core.$ZodIssue): z.core.$ZodIssue[] | undefined {
  if (issue.code === 'invalid_key') return issue.issues;
  if (issue.code !== 'invalid_union') return undefined;
  // The branch of the right type holds the complaint that helps.
  return issue.errors.find((branch) => !branch.some(({ code, path }) => code === 'invalid_type' && !path.length));
}

/** Runs a cheap check first, so that `schema` never does its costly work on input that is far too large. */
export function checkedFirst<Schema extends z.ZodType>(
  check: (input: unknown, context: z.RefinementCtx) => void,
  schema: Schema,
): z.ZodType<z.output<Schema>, z.input<Schema>> {
  return z.preprocess((input: z.input<Schema>, context) => {
    check(input, context);
    return input;
  }, schema);
}

/** Drops the fields that a resource shows but does not take, so that what was read can be written back. */
export function ignoring<Schema extends z.ZodType>(readOnly: string[], schema: Schema): z.ZodType<z.output<Schema>> {
  return z.preprocess(
    (input) =>
      isPlainObject(input)
        ? Object.fromEntries(Object.entries(input).filter(([name]) => !readOnly.includes(name)))
        : input,
    schema,
  );
}

/** The fields that a resource's view has beyond those that can be written. */
export function shownOnly(view: z.ZodObject, written: z.ZodObject): string[] {
  return Object.keys(view.shape).filter((name) => !(name in written.shape));
}
