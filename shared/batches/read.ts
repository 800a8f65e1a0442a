import { isUtf8 } from 'node:buffer';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { promisify } from 'node:util';
import { gunzip } from 'node:zlib';
import { codeOf, InvalidInput, lineError, messageOf } from '../base/errors.ts';
import { checkIsText, isGzip } from '../base/file-kind.ts';
import { LIMITS, MIB } from '../base/limits.ts';
import { contentLines, type Line } from '../base/lines.ts';
import { decodeFile, toUtf8 } from '../base/text-file.ts';
import { type BatchFile, isCsvType, readRequests } from './file.ts';
import { type Locations, readLocations, readSitemap, startsXml } from './sitemap.ts';
import { signOfTable } from './tables/signs.ts';
import { readTable } from './tables/table.ts';

export interface ReadOptions {
  /** The media type. It only tells a table from a list of URLs with commas. */
  type?: string;
  /** The name or number of a table's column of URLs. */
  urlColumn?: string;
}

/** Reads a batch in any of its forms, which it tells apart by their content. */
export async function readAnyBatch(given: Buffer, { type = '', urlColumn }: ReadOptions = {}): Promise<BatchFile> {
  const file = await textFileIn(given);
  // Each step may take a few hundred milliseconds, so others get a turn between them.
  const pause = (): unknown => file.length > MIB && nextTurn();
  const text = decodeFile(file);
  await pause();
  const lines = contentLines(text, LIMITS.batchRequests + 1);
  await pause();
  const [first] = lines;
  const isXml = first !== undefined && startsXml(first.text);
  const sign = isXml ? undefined : signOfTable(lines, isCsvType(type) || urlColumn !== undefined);
  await pause();
  if (sign) return readTable(Buffer.from(text), sign, urlColumn);
  if (urlColumn !== undefined && urlColumn !== '1')
    throw InvalidInput.at('urlColumn', 'needs a table, and the file is none');
  if (!isXml) return { ...readRequests(text, lines, type), bytes: file.length };
  checkDeclaredEncoding(first, file);
  return { form: 'sitemap', entries: await readSitemap(text), envelope: {}, bytes: file.length };
}

/** Reads a file that somebody else wrote, and that must not be taken for requests with settings of their own. */
export async function readSitemapOrIndex(given: Buffer): Promise<Locations> {
  const file = await textFileIn(given);
  const text = decodeFile(file);
  const [first] = contentLines(text, 1);
  if (!first || !startsXml(first.text)) throw InvalidInput.at('', 'The file is not XML, and so no sitemap');
  checkDeclaredEncoding(first, file);
  return readLocations(text);
}

async function textFileIn(given: Buffer): Promise<Buffer> {
  const file = isGzip(given) ? await unpack(given) : given;
  checkIsText(file);
  return file;
}

async function unpack(file: Buffer): Promise<Buffer> {
  try {
    return await promisify(gunzip)(file, { maxOutputLength: LIMITS.batchBytes });
  } catch (error) {
    if (codeOf(error) !== 'ERR_BUFFER_TOO_LARGE')
      throw InvalidInput.at('', `The file is compressed with gzip, and is damaged: ${messageOf(error)}`);
    throw InvalidInput.at('', `The batch is larger than ${LIMITS.batchBytes / MIB} MiB when unpacked; split it`);
  }
}

/** What is not Unicode has been read as Windows-1252. */
function checkDeclaredEncoding({ line, text }: Line, file: Buffer): void {
  const declared = /^<\?xml[^>]*encoding\s*=\s*["']([\w-]+)/i.exec(text.slice(0, 200))?.[1];
  if (!declared || /^(utf|.*ascii|.*1252$|iso-8859-1$|latin-?1$)/i.test(declared) || isUtf8(toUtf8(file))) return;
  throw new InvalidInput([lineError(line, `declares the encoding ${declared}; save the sitemap as UTF-8`)]);
}
