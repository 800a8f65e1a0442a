import { type Command, InvalidArgumentError } from 'commander';
import type { Fetchyard } from '../../client/fetchyard.ts';
import type { Lines } from '../../client/lines.ts';
import type { Status } from '../../client/status.ts';
import type { Host, HostRule, Queue, QueueRule } from '../../client/types.ts';
import { InvalidInput } from '../../shared/base/errors.ts';
import { hintFor, isHeldBack, isInUse, nameOf } from './line-names.ts';
import { connect, durationArgument, numberArgument, type ServerFlags, say, withServerFlags } from './session.ts';
import { printFacts, printJson, printRow, statusText } from './tell.ts';

/** What sets hosts and queues apart. */
interface Kind<Line, Rule extends HostRule | QueueRule> {
  noun: string;
  lines(yard: Fetchyard): Lines<Line, Rule>;
  statusOf(line: Line): Status;
  /** The fields that `show` writes beside those of every line. */
  shown: (keyof Line)[];
  /** Adds to `set` the flags for its own fields, each named as its field is. */
  withRuleFlags(set: Command): Command;
}

/** Adds a command that does something to a named line, and then writes that line. */
type AddCommand<Line> = (
  verb: string,
  description: string,
  work: (yard: Fetchyard, name: string) => Promise<Line>,
) => Command;
type Flags = ServerFlags & { json?: boolean };
type RuleFlags = Flags & { concurrency?: number | false; rate?: HostRule['rate'] | false };

/** Adds the commands that hosts and queues share. Returns the function that adds more. */
export function addLineCommands<Line extends Host | Queue, Rule extends HostRule | QueueRule>(
  parent: Command,
  kind: Kind<Line, Rule>,
): AddCommand<Line> {
  const { noun, lines, statusOf } = kind;
  const add = (usage: string, description: string): Command =>
    withServerFlags(parent.command(usage).description(description));
  const addShowing = (verb: string, description: string): Command =>
    add(`${verb} <name>`, description).option('--json', `write the ${noun} as JSON`);
  const addPlain: AddCommand<Line> = (verb, description, work) =>
    addShowing(verb, description).action(async (name: string, flags: Flags) =>
      show(await work(connect(flags), name), flags),
    );

  const show = (line: Line, { json }: Flags): void => (json ? printJson(line) : describe(line));

  function describe(line: Line): void {
    const { running, queued, quota, rule, concurrency, rate } = line;
    printFacts({
      [noun]: nameOf(line),
      status: statusText(statusOf(line)),
      running,
      queued,
      quota: quota && `${quota.remaining} left until ${quota.resetAt}`,
      rule,
      concurrency,
      rate: rate && `${rate.limit}/${rate.perMs / 1000}s`,
      ...Object.fromEntries(kind.shown.map((field) => [field, line[field]])),
    });
  }

  /** Reads a line, and warns if its name may be mistyped. It may as well be one that is about to be used. */
  async function readWarily(yard: Fetchyard, name: string): Promise<Line> {
    const line = await lines(yard).get(name);
    if (isInUse(line)) return line;
    const hint = await hintFor(line, lines(yard), isInUse);
    say(`fetchyard: The ${noun} "${name}" has nothing running or queued, and no rule of its own${hint}`);
    return line;
  }

  add('list', `write each ${noun}'s name, how many fetches run and wait, and why`)
    .option('--json', 'write JSON Lines')
    .action(async (flags: Flags) => {
      for await (const line of lines(connect(flags)).list()) {
        if (flags.json) console.log(JSON.stringify(line));
        else printRow(nameOf(line), line.running, line.queued, statusText(statusOf(line)));
      }
    });
  addPlain('show', `write a ${noun}'s rule, and how it is doing`, readWarily);
  kind
    .withRuleFlags(withLimitFlags(addShowing('set', 'change some fields of a rule, and keep the others')))
    .action(async (name: string, flags: RuleFlags) =>
      show(await lines(connect(flags)).patch(name, changesOf(flags) as Rule), flags),
    );
  addPlain('pause', 'start none of its fetches', async (yard, name) => {
    await readWarily(yard, name);
    return lines(yard).pause(name);
  });
  addPlain('resume', 'let it go on', async (yard, name) => {
    const line = await lines(yard).get(name);
    if (line.paused) return lines(yard).resume(name);
    const hint =
      line.waitingFor === 'pause'
        ? `, but some of its ${noun}s are. "fetchyard ${noun} list" names them.`
        : await hintFor(line, lines(yard), ({ paused }) => paused);
    throw InvalidInput.at('', `Nothing to resume: the ${noun} "${name}" is not paused${hint}`);
  });
  addPlain('unblock', 'end its backoff and forget its quota', async (yard, name) => {
    // A wildcard does not show the backoffs of what it matches.
    const line = name.includes('*') ? undefined : await lines(yard).get(name);
    if (line && !isHeldBack(line)) {
      const hint = await hintFor(line, lines(yard), isHeldBack);
      say(`fetchyard: The ${noun} "${name}" is not waiting for a backoff or a quota${hint}`);
    }
    await lines(yard).endBackoff(name);
    return lines(yard).get(name);
  });
  add('delete <name>', 'delete a rule; its fetches stay').action((name: string, flags: Flags) =>
    lines(connect(flags)).delete(name),
  );
  return addPlain;
}

function withLimitFlags(set: Command): Command {
  return set
    .option('--concurrency <count>', 'requests in flight', numberArgument)
    .option('--no-concurrency', 'restore the default')
    .option('--rate <count/duration>', 'at most so many requests, such as 10/s or 5000/1h', rateArgument)
    .option('--no-rate', 'remove the rate');
}

function rateArgument(text: string): HostRule['rate'] {
  const [, limit, amount, unit = ''] = /^(\d+)\/([\d.]*)(ms|[smhd])?$/.exec(text) ?? [];
  if (!limit || !(amount || unit)) throw new InvalidArgumentError('It must be like 10/s or 5000/1h.');
  return { limit: Number(limit), perMs: durationArgument((amount || '1') + unit) };
}

function changesOf({ server: _, apiKey: __, json: ___, ...given }: RuleFlags): object {
  if (Object.keys(given).length === 0) throw InvalidInput.at('', 'Give a field to set; --help lists them');
  const { concurrency, rate } = given;
  return { ...given, concurrency: concurrency === false ? null : concurrency, rate: rate === false ? null : rate };
}
