import { randomBytes } from 'node:crypto';
import { copyFileSync, cpSync, mkdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { findRedis } from '../../cli/dev/redis-binary.ts';
import { startOrigin } from '../support/origin.js';
import { launch, ROOT } from '../support/processes.js';
import { startRedis } from '../support/redis.js';
import { temporaryFolder, until } from '../support/resources.js';
import { startService } from '../support/service.js';

/** Runs the commands of the manual's "Backup", with `redis-cli` pointed at the test's server. Returns the folder. */
async function backUp({ redis, dataDir }) {
  const [, commands] = /## Backup.*?```sh\n(.*?)```/s.exec(readFileSync(`${ROOT}docs/operations.md`, 'utf8'));
  const [{ path, env }, folder] = [await findRedis(console.log), temporaryFolder()];
  mkdirSync(join(folder, 'backup'));
  const script = `cd "$FOLDER"\n${commands.replace('redis-cli', `"$CLI" -p ${redis.port}`)}`;
  const variables = { FOLDER: folder, CLI: path.replace(/server$/, 'cli'), FETCHYARD_DATA_DIR: dataDir };
  const run = launch('sh', ['-ec', script], { ...env, ...variables });
  expect(await run.exited, run.output).toBe(0);
  return join(folder, 'backup');
}

test("the manual's backup and restore bring back results, jars and waiting work", async () => {
  const old = await startService({ redis: await startRedis(['--repl-diskless-sync-delay', '0']), stallMs: '1500' });
  const large = randomBytes(200_000);
  let hangs = true;
  const site = await startOrigin(({ path }) =>
    hangs && path.startsWith('/running') ? new Promise(() => {}) : { headers: { 'set-cookie': 'a=1' }, body: large },
  );
  const ended = await old.fetch({ url: site.url, jar: 'j' });
  const get = await old.submit({ url: `${site.url}/running-get` });
  const post = await old.submit({ url: `${site.url}/running-post`, body: 'x' });
  await until(() => site.requests.length === 3);
  await old.write(`/v1/hosts/${site.host}`, { paused: true });
  const queued = await old.submit({ url: `${site.url}/queued`, jar: 'j', bodyBase64: large.toString('base64') });

  const backup = await backUp(old);
  await old.stop();
  hangs = false;
  const [redisFolder, dataDir] = [temporaryFolder(), temporaryFolder()];
  copyFileSync(join(backup, 'dump.rdb'), join(redisFolder, 'appendonly.aof'));
  cpSync(join(backup, 'bodies'), join(dataDir, 'bodies'), { recursive: true });
  const restored = await startService({ redis: await startRedis(['--dir', redisFolder]), dataDir, stallMs: '1500' });
  await restored.delete(`/v1/hosts/${site.host}`);

  expect((await restored.bytes(ended)).equals(large)).toBe(true);
  expect(await Promise.all([get, post, queued].map(restored.ended))).toMatchObject([
    { state: 'finished' },
    { error: { code: 'outcome_unknown' } },
    { state: 'finished' },
  ]);
  expect(site.paths().sort()).toEqual(['/', '/queued', '/running-get', '/running-get', '/running-post']);
  expect(site.requests.find(({ path }) => path === '/queued').headers).toMatchObject({
    cookie: 'a=1',
    'content-length': '200000',
  });
  await restored.redis.stop();
  await restored.redis.start();
  await expect.poll(() => restored.state(queued)).toBe('finished');
});
