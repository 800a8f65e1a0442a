import { type FieldError, InvalidInput } from '../base/errors.ts';
import { checkIsPlainText } from '../base/file-kind.ts';
import { type Item, isJsonDocument, type JsonDocument, locateInFile, readJsonDocument } from '../base/json-file.ts';
import { LIMITS } from '../base/limits.ts';
import { contentLines, type Line, trimBlanks } from '../base/lines.ts';
import { isPlainObject } from '../base/objects.ts';
import { decodeFile } from '../base/text-file.ts';
import type { Columns } from './columns.ts';
import { readLines } from './url-list.ts';

const REQUESTS = { names: ['requests'], most: LIMITS.batchRequests };

/** One request as it was written, not yet validated. */
export type BatchEntry = Item;

interface Contents {
  entries: BatchEntry[];
  /** The other fields of a JSON document. */
  envelope: Record<string, unknown>;
}

export interface BatchFile extends Contents {
  form: 'requests' | 'table' | 'sitemap';
  /** About how much its requests hold, without their defaults. */
  bytes: number;
  /** Of a table. */
  columns?: Columns;
}

/** Reads a file that spells out its requests, and refuses any other. `read.ts` takes tables and sitemaps too. */
export function readBatchFile(file: Buffer, type = ''): BatchFile {
  checkIsPlainText(file);
  const text = decodeFile(file);
  return { ...readRequests(text, contentLines(text, REQUESTS.most + 1), type), bytes: file.length };
}

/** Tells a JSON document, JSON Lines and a list of URLs apart by their content. */
export function readRequests(text: string, lines: Line[], type: string): Omit<BatchFile, 'bytes'> {
  const { entries, envelope } = readText(text, lines, type);
  const trimmed = entries.map(({ line, isListed, read }) => ({ line, isListed, read: () => withTrimmedUrl(read()) }));
  return { form: 'requests', entries: trimmed, envelope };
}

export function isCsvType(type: string): boolean {
  return /^text\/csv\b/i.test(type);
}

function readText(text: string, lines: Line[], type: string): Contents {
  const [first] = lines;
  if (first && isJsonDocument(lines, REQUESTS))
    return readDocument(readJsonDocument(text, first, REQUESTS), first.line);
  checkCount(lines);
  return { entries: readLines(lines, isCsvType(type)), envelope: {} };
}

function readDocument({ rest, items }: JsonDocument, line: number): Contents {
  if (isPlainObject(rest) && 'url' in rest) return { entries: [{ line, read: () => rest }], envelope: {} };
  if (items) checkCount(items);
  const { requests, ...envelope } = isPlainObject(rest) ? rest : { requests: rest };
  // The list has been emptied, unless the field is given twice.
  if (!items || !Array.isArray(requests) || requests.length > 0)
    throw InvalidInput.at('requests', 'must be a list of requests or URLs');
  return { entries: items, envelope };
}

/** The URL parser drops a space at either end, but would send one that is invisible or does not break. */
function withTrimmedUrl(request: unknown): unknown {
  if (typeof request === 'string') return /^data:/i.test(request) ? request : trimBlanks(request);
  if (!isPlainObject(request) || typeof request.url !== 'string') return request;
  return Object.assign(request, { url: withTrimmedUrl(request.url) });
}

export function checkCount(requests: { line: number }[]): void {
  if (requests.length === 0) throw InvalidInput.at('requests', 'must hold at least one request');
  const line = requests[REQUESTS.most]?.line;
  if (line === undefined) return;
  throw new InvalidInput([{ path: 'requests', line, message: `must be at most ${REQUESTS.most}; split the batch` }]);
}

export function locate(error: FieldError, entry: BatchEntry, index: number): FieldError {
  return locateInFile(error, entry, `requests.${index}`);
}
