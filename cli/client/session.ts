import { type Command, InvalidArgumentError, Option } from 'commander';
import { FetchyardError, UnfitName } from '../../client/errors.ts';
import { Fetchyard } from '../../client/fetchyard.ts';
import { codeOf, describeError, InvalidInput, messageOf } from '../../shared/base/errors.ts';
import { DAY_MS, KIB, SECOND_MS } from '../../shared/base/limits.ts';
import { withScheme } from '../../shared/http/typed-url.ts';

export const EXIT = { failed: 1, usage: 2, unavailable: 3, httpError: 4, interrupted: 130 } as const;

const EXIT_HELP = `
Exit codes:
  0    success
  1    a fetch got no response, some of a batch failed, pages are missing, or no cookie was accepted
  2    bad usage or input; nothing was submitted
  3    the service cannot be reached, is full or refused the key
  4    the response has an error status, or a rule has failed it
  130  interrupted`;

export interface ServerFlags {
  server?: string;
  apiKey?: string;
}

export function withServerFlags(command: Command): Command {
  return command
    .addOption(new Option('--server <url>', 'where Fetchyard is; default http://127.0.0.1:7070').env('FETCHYARD_URL'))
    .addOption(new Option('--api-key <key>', 'default: the first of FETCHYARD_API_KEYS').env('FETCHYARD_API_KEY'))
    .addHelpText('after', EXIT_HELP);
}

/** Where the service's own variables are set, they are enough. */
export function connect({ server, apiKey }: ServerFlags): Fetchyard {
  const { FETCHYARD_HOST, FETCHYARD_PORT, FETCHYARD_API_KEYS } = process.env;
  const host = !FETCHYARD_HOST || ['0.0.0.0', '::'].includes(FETCHYARD_HOST) ? '127.0.0.1' : FETCHYARD_HOST;
  const url = server || `${host.includes(':') ? `[${host}]` : host}:${FETCHYARD_PORT || 7070}`;
  try {
    return new Fetchyard({
      url: withScheme(url),
      apiKey: apiKey || FETCHYARD_API_KEYS?.match(/[^\s,]+/)?.[0],
      retries: 3,
    });
  } catch (error) {
    throw InvalidInput.at('--server or --api-key', messageOf(error));
  }
}

export function numberArgument(text: string): number {
  if (!/^\d+(\.\d+)?$/.test(text)) throw new InvalidArgumentError('It must be a number.');
  return Number(text);
}

/** As in curl, each of K, M, G and T is 1,024 of the one before. */
export function sizeArgument(text: string): number {
  const [, number, unit] = /^(\d+(?:\.\d+)?) ?(?:([kmgt])(?:i?b)?|b)?$/i.exec(text) ?? [];
  if (!number) throw new InvalidArgumentError('It must be a number of bytes, or one with K, M or G, such as 400M.');
  return unit ? Math.floor(Number(number) * KIB ** ('kmgt'.indexOf(unit.toLowerCase()) + 1)) : Number(number);
}

const UNIT_MS: Record<string, number> = { ms: 1, s: SECOND_MS, m: 60 * SECOND_MS, h: 3600 * SECOND_MS, d: DAY_MS };

/** In milliseconds. As in curl, a bare number is seconds. */
export function durationArgument(text: string): number {
  const [, number, unit = 's'] = /^(\d+(?:\.\d+)?)([a-z]+)?$/.exec(text) ?? [];
  const ms = Math.round(Number(number) * Number(UNIT_MS[unit]));
  if (Number.isNaN(ms)) throw new InvalidArgumentError('It must be seconds, or a number with ms, s, m, h or d.');
  return ms;
}

export function repeated(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

/** A text may quote a server, whose control characters must not reach a terminal. */
export function printable(text: string): string {
  return text.replace(/[^\P{Cc}\n]/gu, '\ufffd');
}

/** Writes a line for people. */
export function say(message: string): void {
  console.error(printable(message));
}

/** Tells what went wrong and returns the exit code, or nothing for an error that nobody foresaw. */
export function explain(error: unknown): number | undefined {
  if (error instanceof FetchyardError) {
    const lines = error.errors.map(describeError);
    for (const line of lines.length > 0 ? lines : [error.message]) say(`fetchyard: ${line}`);
    if (error.status === 0) say('Start it with "fetchyard dev", or name another with --server or FETCHYARD_URL.');
    if (error.status === 401) say('Give a key with --api-key or FETCHYARD_API_KEY.');
    return [400, 404, 409, 413].includes(error.status) && error.code !== 'unexpected_response'
      ? EXIT.usage
      : EXIT.unavailable;
  }
  // Whoever reads our output, such as `head`, has had enough.
  if (codeOf(error) === 'EPIPE') return 0;
  const isFileError = error instanceof Error && 'syscall' in error;
  const isBadInput = error instanceof InvalidInput || error instanceof UnfitName;
  if (!(isBadInput || isFileError)) return undefined;
  say(`fetchyard: ${error.message}`);
  return isBadInput ? EXIT.usage : EXIT.failed;
}
