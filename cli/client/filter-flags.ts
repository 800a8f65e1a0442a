import { type Command, InvalidArgumentError } from 'commander';
import type { FetchFilter } from '../../client/types.ts';
import { InvalidInput } from '../../shared/base/errors.ts';
import { durationArgument, numberArgument } from './session.ts';

const NAMES = [
  'state',
  'host',
  'manager',
  'tag',
  'batch',
  'queue',
  'status',
  'code',
  'since',
  'until',
  'retried',
  'url',
] as const;

/** The filters of `list`, `retry` and `cancel`. The service checks their values. */
export function withFilterFlags(command: Command): Command {
  return command
    .optionsGroup('Filters:')
    .option('--state <state>', 'such as queued, running or failed', single(String))
    .option('--host <host>', 'name:port, or a name for all its ports', single(String))
    .option('--manager <name>', 'under this manager', single(String))
    .option('--tag <tag>', 'with this tag', single(String))
    .option('--batch <id>', 'in this batch', single(String))
    .option('--queue <name>', 'in this named queue', single(String))
    .option('--status <status>', "the response's status, or none", single(statusArgument))
    .option('--code <code>', "the error's code, such as timeout", single(String))
    .option(
      '--since <time>',
      'created then or later: 2030-01-31T09:00:00Z, a date in UTC, or 2h for so long ago',
      single(timeArgument),
    )
    .option('--until <time>', 'created before then', single(timeArgument))
    .option('--retried', 'that have been retried')
    .option('--no-retried', 'that have not')
    .option('--url <text>', 'whose URL holds this text', single(String))
    .optionsGroup('Options:');
}

/** Elsewhere `--tag` may be repeated. Here the last would win, and match more than was meant. */
function single<Value>(parse: (text: string) => Value): (text: string, earlier: Value | undefined) => Value {
  return (text, earlier) => {
    if (earlier !== undefined) throw new InvalidArgumentError('A filter can be given only once.');
    return parse(text);
  };
}

function statusArgument(text: string): FetchFilter['status'] {
  return text === 'none' ? text : numberArgument(text);
}

function timeArgument(text: string): string {
  if (/^[\d.]+$/.test(text)) throw new InvalidArgumentError('It must be a time, or have a unit, such as 2h.');
  if (!/^[\d.]+[a-z]+$/.test(text)) return text;
  return new Date(Math.max(0, Date.now() - durationArgument(text))).toISOString();
}

export function filterOf(flags: FetchFilter): FetchFilter {
  return Object.fromEntries(NAMES.flatMap((name) => (flags[name] === undefined ? [] : [[name, flags[name]]])));
}

/** For a command that takes either an id or filters. */
export function checkTarget(id: string | undefined, flags: FetchFilter & { dryRun?: boolean }): void {
  const hasFilter = Object.keys(filterOf(flags)).length > 0;
  if (hasFilter === (id !== undefined)) throw InvalidInput.at('', 'Give either an id or filters; --help lists them');
  if (id !== undefined && flags.dryRun) throw InvalidInput.at('--dry-run', 'needs filters, such as --batch ID');
}
