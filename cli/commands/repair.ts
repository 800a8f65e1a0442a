import { Command } from 'commander';
import type { Fetchyard } from '../../client/fetchyard.ts';
import type { Fetch, FetchFilter, RetryOptions, RetryReport } from '../../client/types.ts';
import { InvalidInput } from '../../shared/base/errors.ts';
import { isId } from '../../shared/base/ids.ts';
import { LIMITS } from '../../shared/base/limits.ts';
import { parseJson, readJson, writeOutput } from '../client/files.ts';
import { checkTarget, filterOf, withFilterFlags } from '../client/filter-flags.ts';
import { connect, numberArgument, type ServerFlags, say, withServerFlags } from '../client/session.ts';
import { printFacts, printJson, rowOf } from '../client/tell.ts';

interface Flags extends ServerFlags, FetchFilter {
  json?: boolean;
  limit?: number;
  dryRun?: boolean;
  settings?: string;
  unsafe?: boolean;
  idempotencyKey?: string;
}

const ON_SKIPPED = `What was skipped is a POST or the like that may have taken effect.
Add --unsafe if its server turned it away, as with a 401, or recognises a repeat. Or retry one fetch by its id.`;

export function repairCommands(): Command[] {
  const list = new Command('list')
    .description("write each matching fetch's id, time, state, status, error, method and URL, newest first")
    .option('--limit <count>', 'at most so many; default: all', numberArgument)
    .option('--json', 'write JSON Lines')
    .addHelpText('after', '\nExample: fetchyard list --state failed --no-retried --since 2h')
    .action((flags: Flags) => writeOutput(undefined, linesOf(connect(flags), flags)));
  const failures = new Command('failures')
    .description('count the failed fetches that match by cause: write the count, host, error and status, largest first')
    .option('--json', 'write JSON')
    .addHelpText('after', '\nExample: fetchyard failures --no-retried --since 2h')
    .action(countFailures);
  const retry = new Command('retry')
    .description('run failed fetches again as a new batch, but none that was retried before')
    .argument('[id]', 'a fetch or a batch, in place of filters')
    .option('--settings <json>', 'settings to lay over the old ones; @file reads them')
    .option('--unsafe', 'include a POST or the like that may have taken effect')
    .option('--dry-run', 'only count')
    .option('--idempotency-key <key>', 'running the command again gives the same result')
    .option('--json', 'write JSON')
    .addHelpText('after', `\nExample: fetchyard retry --code timeout --settings '{"timeout": {"idleMs": 90000}}'`)
    .action(retryFetches);
  const cancel = new Command('cancel')
    .description('cancel fetches that have not ended')
    .argument('[id]', 'a fetch or a batch, in place of filters')
    .option('--dry-run', 'only count')
    .option('--json', 'write JSON')
    .addHelpText('after', '\nExample: fetchyard cancel --queue customer-7 --dry-run')
    .action(cancelFetches);
  const request = new Command('request')
    .description("write a fetch's request as it was accepted, as JSON with its secrets masked")
    .argument('<id>', 'a fetch')
    .action(async (id: string, flags: Flags) => printJson(await connect(flags).request(id)));
  return [
    ...[list, failures, retry, cancel].map((command) => withFilterFlags(withServerFlags(command))),
    withServerFlags(request),
  ];
}

async function* linesOf(yard: Fetchyard, flags: Flags): AsyncGenerator<string> {
  let left = flags.limit ?? Number.POSITIVE_INFINITY;
  for await (const fetch of yard.list({ ...filterOf(flags), limit: Math.min(left, LIMITS.pageSize) })) {
    yield `${flags.json ? JSON.stringify(fetch) : describe(fetch)}\n`;
    if (--left <= 0) return;
  }
}

function describe({ id, createdAt, state, response, error, request }: Fetch): string {
  return rowOf(id, createdAt, state, response?.status ?? '-', error?.code ?? '-', request.method, request.url);
}

async function countFailures(flags: Flags): Promise<void> {
  const failures = await connect(flags).failures(filterOf(flags));
  if (flags.json) return printJson(failures);
  for (const { count, host, code, status } of failures.items) console.log(rowOf(count, host, code, status ?? '-'));
  if (!failures.complete) say('There are more than one call counts. A narrower filter shows the rest.');
}

async function retryFetches(id: string | undefined, flags: Flags): Promise<void> {
  checkTarget(id, flags);
  const yard = connect(flags);
  const { unsafe, idempotencyKey, dryRun, json } = flags;
  const options = { settings: await settingsOf(flags), unsafe, idempotencyKey };
  if (id !== undefined && !isId('b', id)) {
    const fetch = await yard.retry(id, options);
    return json ? printJson(fetch) : console.log(fetch.id);
  }
  const report = await (id ? retryBatch(yard, id, options) : yard.retryAll(filterOf(flags), { ...options, dryRun }));
  if (json) return printJson(report);
  printFacts(report);
  if (report.skipped > 0) say(ON_SKIPPED);
  if (report.batch && report.count > 0) say(`Follow it with: fetchyard batch --attach ${report.batch}`);
}

async function retryBatch(yard: Fetchyard, id: string, options: RetryOptions): Promise<RetryReport> {
  const { id: batch, total, retrySummary, skipped, alreadyRetried } = await yard.batches.retry(id, options);
  return { count: retrySummary?.count ?? total, skipped, alreadyRetried, remaining: 0, batch };
}

/** The service checks them, and names the field that is wrong. */
async function settingsOf({ settings: text }: Flags): Promise<RetryOptions['settings']> {
  if (text === undefined) return undefined;
  const settings = text.startsWith('@') ? await readJson(text.slice(1)) : parseJson(text, '--settings');
  if (typeof settings === 'object') return settings;
  throw InvalidInput.at('--settings', 'must be a JSON object');
}

async function cancelFetches(id: string | undefined, flags: Flags): Promise<void> {
  checkTarget(id, flags);
  const yard = connect(flags);
  const show = (whole: object, facts = whole): void => (flags.json ? printJson(whole) : printFacts(facts));
  if (id === undefined) return show(await yard.cancelAll(filterOf(flags), { dryRun: flags.dryRun }));
  if (isId('b', id)) {
    const batch = await yard.batches.cancel(id);
    return show(batch, { canceled: batch.counts.canceled });
  }
  const fetch = await yard.cancel(id);
  show(fetch, { state: fetch.state });
}
