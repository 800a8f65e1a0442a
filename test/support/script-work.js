import { once } from 'node:events';
import { connect } from 'node:net';
import { createInterface } from 'node:readline';
import { expect } from 'vitest';
import { defer, until } from './resources.js';
import { startService } from './service.js';

/** A script of a few milliseconds sends Redis fewer words than this: commands, keys and arguments. */
export const SHORT_SCRIPT = 15_000;
/** Lua copies and hashes every byte that it passes on, so a long value counts as many words. */
const LONGEST_WORD = 512;

const wordsIn = (line) => line.split('" "').length + Math.floor(line.length / LONGEST_WORD);

/**
 * Watches how much each script asks of Redis, which unlike its time is the same on any machine. The function that it
 * resolves with gives the most words that one script has sent.
 */
export async function watchScripts({ port, client }) {
  const monitor = connect(port, '127.0.0.1').on('error', () => {});
  defer(() => monitor.destroy());
  const lines = createInterface({ input: monitor });
  monitor.write('MONITOR\r\n');
  await once(lines, 'line');
  let [words, most, marks] = [0, 0, 0];
  lines.on('line', (line) => {
    words = /^\S+ \[\d+ lua\]/.test(line) ? words + wordsIn(line) : 0;
    most = Math.max(most, words);
    if (line.endsWith('"caught up"')) marks++;
  });
  return async () => {
    const seen = marks;
    await client.echo('caught up');
    await until(() => marks > seen);
    return most;
  };
}

export async function startWatched(flags) {
  const yard = await startService(flags);
  const mostWords = await watchScripts(yard.redis);
  return { ...yard, expectShortScripts: async () => expect(await mostWords()).toBeLessThan(SHORT_SCRIPT) };
}
