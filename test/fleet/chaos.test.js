import { expect, onTestFinished, test } from 'vitest';
import { launch, ROOT } from '../support/processes.js';

test('a short chaos run breaks no guarantee', async () => {
  const run = launch(process.execPath, [`${ROOT}dist/bench/chaos/main.js`, '--fetches', '1500']);
  // SIGKILL would leave its fleet behind.
  onTestFinished(() => run.kill('SIGTERM'));

  expect(await run.exited, run.output).toBe(0);
}, 400_000);
