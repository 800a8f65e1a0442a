import { Command, Option } from 'commander';
import { queueStatus } from '../../client/status.ts';
import type { Queue, QueueRule } from '../../client/types.ts';
import { InvalidInput } from '../../shared/base/errors.ts';
import { addLineCommands } from '../client/line-commands.ts';

export function queueCommand(): Command {
  const command = new Command('queue')
    .description('list, show, limit, pause and resume named queues')
    .addHelpText('after', "\nExample: fetchyard queue set 'customer-*' --ordered --on-failure pause");
  const add = addLineCommands<Queue, QueueRule>(command, {
    noun: 'queue',
    lines: (yard) => yard.queues,
    statusOf: queueStatus,
    shown: ['ordered', 'onFailure', 'ownQuota', 'head', 'pausedBy'],
    withRuleFlags: (set) =>
      set
        .option('--ordered', 'one at a time, in the order of acceptance')
        .option('--no-ordered', 'in any order')
        .addOption(new Option('--on-failure <what>', 'when a fetch fails for good').choices(['continue', 'pause']))
        .option('--own-quota', "a server's refusals and quota hold back this queue")
        .option('--no-own-quota', 'they hold back the host'),
  });
  add('retry', 'run the fetch whose failure has paused it again, and go on', async (yard, name) => {
    if (await yard.queues.retryAndResume(name)) return yard.queues.get(name);
    throw InvalidInput.at('', `No failure has paused the queue "${name}"`);
  });
  return command;
}
