import { z } from 'zod';
import { isPointer } from '../base/json-pointer.ts';
import { LIMITS } from '../base/limits.ts';

export const TOKEN = /^[!#$%&'*+.^_`|~0-9A-Za-z-]+$/;
const CONTROL_CHARACTER = /\p{Cc}/u;

/** The web's own schemes have a host after any number of slashes, and others after two. */
const AUTHORITY = /^(?:(?:https?|wss?|ftp):[/\\]*|[^:]*:[/\\]{2})([^/\\?#]*)/i;
/** With room for a port and some percent-encoding. */
const WRITTEN_HOST_LENGTH = 2 * LIMITS.hostnameLength;
const LONG_HOST = 'has a host name longer than DNS allows';

/** The name of a jar, a manager or a tag: any printable text. */
export const nameSchema = z
  .string()
  .min(1, 'must not be empty')
  .max(LIMITS.nameLength, `must be at most ${LIMITS.nameLength} characters`)
  .refine((name) => name.isWellFormed() && !CONTROL_CHARACTER.test(name), 'must not hold control characters')
  .refine((name) => name !== '.' && name !== '..', 'must not be "." or "..", which no URL can name');

export const patternTextSchema = z.string().min(1, 'must not be empty').max(LIMITS.patternLength);

export const NO_POINTER = 'must be a JSON pointer, such as "/data/0/id", with "~0" for "~" and "~1" for "/" in a name';
export const pointerSchema = z.string().max(LIMITS.patternLength).refine(isPointer, NO_POINTER);

export function wholeNumber(min: number, max: number): z.ZodInt {
  const error = `must be a whole number from ${min} to ${max}`;
  return z.int({ error }).min(min, { error, abort: true }).max(max, { error });
}

/** A list, or its one item alone. */
export function listOf<Item extends z.ZodType>(item: Item, most: number): z.ZodUnion<[Item, z.ZodArray<Item>]> {
  return z.union([item, z.array(item).min(1, 'must not be empty').max(most)], 'must be a string or a list of strings');
}

/** An absolute URL of one of the given schemes, or of any. */
export function urlSchema(schemes?: readonly string[]): z.ZodString {
  return z.string().superRefine((text, context) => {
    const tooLong = urlLengthProblem(text);
    const problem = tooLong ?? urlProblem(text, schemes);
    // Later checks parse it again, which an overlong one is spared.
    if (problem) context.addIssue({ code: 'custom', message: problem, continue: !tooLong });
  });
}

/** Ask before parsing: the time to turn a host's name into Punycode grows with the square of its length. */
export function urlLengthProblem(text: string): string | undefined {
  const longest = isDataUrl(text) ? LIMITS.dataUrlLength : LIMITS.urlLength;
  if (text.length > longest) return `must be at most ${longest} characters`;
  if (text.length <= WRITTEN_HOST_LENGTH || isDataUrl(text)) return undefined;
  const [, authority = ''] = AUTHORITY.exec(text.replace(/[\0- ]/g, '')) ?? [];
  return authority.length - authority.lastIndexOf('@') > WRITTEN_HOST_LENGTH ? LONG_HOST : undefined;
}

function isDataUrl(text: string): boolean {
  return /^data:/i.test(text);
}

function urlProblem(text: string, schemes?: readonly string[]): string | undefined {
  const url = URL.parse(text);
  if (!url) return `must be an absolute URL, such as ${schemes?.[0] ?? 'https'}://example.com/`;
  // The URL parser would drop these silently, and so fetch something else than was written.
  if (!isDataUrl(text) && /[\t\r\n]/.test(text.trim())) return 'must not hold a tab or a line break';
  const scheme = url.protocol.slice(0, -1);
  if (schemes && !schemes.includes(scheme)) return wrongScheme(scheme, schemes);
  if (url.port === '0') return 'must not have the port 0';
  if (url.hostname.length > LIMITS.hostnameLength) return LONG_HOST;
  return undefined;
}

export function wrongScheme(scheme: string, schemes: readonly string[]): string {
  return `has the scheme "${scheme.slice(0, 40)}"; it must be one of ${schemes.join(', ')}`;
}

export const httpUrlSchema = urlSchema(['https', 'http']);

export const originSchema = urlSchema(['https', 'http', 'ftp'])
  .refine(
    (text) => !URL.canParse(text) || (new URL(text).href === `${new URL(text).origin}/` && !text.includes('*')),
    'must be an origin, such as https://api.example.com, with no path and no wildcard',
  )
  .overwrite((text) => (URL.canParse(text) ? new URL(text).origin : text));

export const base64Schema = z.string().refine(isBase64, 'must be base64');

/** Space may stand anywhere. It is counted, since taking it out is slow where there is much. */
function isBase64(text: string): boolean {
  const other = text.search(/[^\w+/\s-]/);
  const end = other === -1 ? text.length : other;
  if (!/^(=\s*){0,2}$/.test(text.slice(end))) return false;
  let digits = 0;
  for (let at = 0; at < end; at++) {
    const code = text.charCodeAt(at);
    if (code > 0x20 && code < 0x7f) digits++;
  }
  return digits % 4 !== 1;
}

/** Any JSON value that survives being parsed and written again. */
export const jsonValueSchema = z.unknown().superRefine((value, context) => {
  const problem = jsonProblem(value, 0);
  if (problem) context.addIssue(problem);
});

function jsonProblem(value: unknown, depth: number): string | undefined {
  if (typeof value === 'number') {
    // From 1e21 on a number is written with an exponent, and nobody means its last digits.
    const roundedInteger = Number.isInteger(value) && !Number.isSafeInteger(value) && Math.abs(value) < 1e21;
    if (roundedInteger || !Number.isFinite(value)) {
      return 'holds a number too large to keep exactly; write it as a string, or send the JSON text as "body"';
    }
  }
  if (typeof value !== 'object' || value === null) return undefined;
  if (depth >= LIMITS.jsonDepth) return `is nested more than ${LIMITS.jsonDepth} levels deep`;
  for (const child of Array.isArray(value) ? value : Object.values(value)) {
    const problem = jsonProblem(child, depth + 1);
    if (problem) return problem;
  }
  return undefined;
}
