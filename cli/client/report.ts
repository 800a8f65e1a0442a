import { STATUS_CODES } from 'node:http';
import type { Fetchyard } from '../../client/fetchyard.ts';
import type { Fetch, FetchResponse } from '../../client/types.ts';
import { adviceOn } from './advice.ts';
import { bodyOf } from './bodies.ts';
import { writeOutput } from './files.ts';
import { earlyStop, isCutShort } from './pages.ts';
import { EXIT, say } from './session.ts';

export interface ReportFlags {
  output?: string;
  include?: boolean;
  head?: boolean;
  fail?: boolean;
  record?: boolean;
  maxPages?: number;
}

const NEWLINE = 0x0a;

/** Writes an ended fetch and the pages that follow it, for each of which `awaitEnd` waits. Returns the exit code. */
export async function report(
  yard: Fetchyard,
  first: Fetch,
  awaitEnd: (id: string) => Promise<Fetch>,
  flags: ReportFlags,
): Promise<number> {
  let last = first;
  async function* pages(): AsyncGenerator<string | Uint8Array> {
    for (; ; last = await awaitEnd(last.nextPage)) {
      if (flags.record) yield `${JSON.stringify(last, null, 2)}\n`;
      else if (last.response && hasOutput(last, flags)) yield* output(yard, last, last.response, flags);
      if (!last.nextPage) return;
    }
  }
  // With nothing to write, a file that exists stays as it is.
  if (hasOutput(first, flags)) await writeOutput(flags.output, pages());
  return conclude(last, flags);
}

function hasOutput({ response, error }: Fetch, { record, fail }: ReportFlags): boolean {
  return Boolean(record || (response && !(error && fail)));
}

function conclude(fetch: Fetch, flags: ReportFlags): number {
  const { page, response, error, paginationStopped } = fetch;
  if (error) {
    say(`fetchyard: ${page ? `page ${page}: ` : ''}${error.code}: ${error.message}`);
    const advice = adviceOn(fetch);
    if (advice) say(advice);
    return response ? EXIT.httpError : EXIT.failed;
  }
  const why = earlyStop(paginationStopped);
  if (why) say(`fetchyard: Stopped after page ${page}: ${why}`);
  return isCutShort(paginationStopped, flags) ? EXIT.failed : 0;
}

async function* output(
  yard: Fetchyard,
  { id, page, error }: Fetch,
  { httpVersion, status, headers }: FetchResponse,
  flags: ReportFlags,
): AsyncGenerator<string | Uint8Array> {
  if (flags.include || flags.head) {
    const lines = Object.entries(headers).flatMap(([name, values]) =>
      [values].flat().map((value) => `${name}: ${value}`),
    );
    yield [`HTTP/${httpVersion ?? '1.1'} ${status} ${STATUS_CODES[status] ?? ''}`, ...lines, '', ''].join('\r\n');
  }
  const toTerminal = flags.output === undefined && process.stdout.isTTY;
  let lastByte = NEWLINE;
  for await (const chunk of bodyOf(yard, id)) {
    if (toTerminal && chunk.includes(0))
      return say('fetchyard: The body is binary. Save it with -o FILE, or print it with -o -.');
    lastByte = chunk.at(-1) ?? lastByte;
    yield chunk;
  }
  // Pages of JSON then make JSON Lines, and pages of text do not run into each other, nor a body into its error.
  if ((page || (error && toTerminal)) && lastByte !== NEWLINE) yield '\n';
}
