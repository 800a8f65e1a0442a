import { Command, Option } from 'commander';
import { hostStatus } from '../../client/status.ts';
import type { Host, HostRule } from '../../client/types.ts';
import { addLineCommands } from '../client/line-commands.ts';

export function hostCommand(): Command {
  const command = new Command('host')
    .description('list, show, limit, pause and resume hosts')
    .addHelpText('after', '\nExample: fetchyard host set api.example.com --rate 10/s --follow-quota --breaker');
  addLineCommands<Host, HostRule>(command, {
    noun: 'host',
    lines: (yard) => yard.hosts,
    statusOf: hostStatus,
    shown: ['currentConcurrency', 'crawlDelayMs', 'scope', 'followQuota', 'breaker', 'adaptive'],
    withRuleFlags: (set) =>
      set
        .addOption(new Option('--scope <scope>', 'shared counts all its hosts as one').choices(['host', 'shared']))
        .option('--follow-quota', 'heed quota headers on a success too')
        .option('--no-follow-quota', 'heed them only on a refusal')
        .option('--breaker', 'after five failures in a row, wait and probe with one request')
        .option('--no-breaker', 'keep sending through failures')
        .option('--adaptive', 'lower the concurrency on failures, and raise it again')
        .option('--no-adaptive', 'keep the concurrency fixed'),
  });
  return command;
}
