import { randomBytes } from 'node:crypto';
import { copyFileSync, cpSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { findPostgres } from '../../cli/dev/postgres-binary.ts';
import { findRedis } from '../../cli/dev/redis-binary.ts';
import { startOrigin } from '../support/origin.js';
import { newDatabase } from '../support/postgres.js';
import { launch, ROOT } from '../support/processes.js';
import { startRedis } from '../support/redis.js';
import { temporaryFolder, until } from '../support/resources.js';
import { startService } from '../support/service.js';

const [, SECTION] = /\n## Backup(.*?)\n## /s.exec(readFileSync(`${ROOT}docs/operations.md`, 'utf8'));
const [BACK_UP, BACK_UP_PAIR, RESTORE_PAIR] = [...SECTION.matchAll(/```sh\n(.*?)```/gs)].map(
  ([, commands]) => commands,
);

/** Runs commands of the manual in a folder, with `redis-cli` pointed at the test's server. */
async function runIn(folder, commands, { redis, dataDir, historyUrl }) {
  const [cli, postgres] = await Promise.all([findRedis(console.log), findPostgres(console.log)]);
  const script = `cd "$FOLDER"\n${commands.replace('redis-cli', '"$CLI"')}`;
  const run = launch('sh', ['-ec', script], {
    ...cli.env,
    LD_LIBRARY_PATH: [cli, postgres].flatMap(({ env }) => env?.LD_LIBRARY_PATH ?? []).join(':'),
    FOLDER: folder,
    REDIS_ADMIN_URL: `redis://127.0.0.1:${redis.port}`,
    CLI: cli.path.replace(/server$/, 'cli'),
    PATH: `${postgres.bin}:${process.env.PATH}`,
    FETCHYARD_DATA_DIR: dataDir,
    FETCHYARD_HISTORY_URL: historyUrl,
  });
  expect(await run.exited, run.output).toBe(0);
}

/** Returns the folder that holds `backup`. */
async function backUp(service, commands) {
  const folder = temporaryFolder();
  await runIn(folder, commands, service);
  expect(readdirSync(join(folder, 'backup')).filter((name) => !name.includes('dump'))).toEqual(['bodies']);
  return folder;
}

async function restore(folder) {
  const [redisFolder, dataDir] = [temporaryFolder(), temporaryFolder()];
  copyFileSync(join(folder, 'backup/dump.rdb'), join(redisFolder, 'appendonly.aof'));
  cpSync(join(folder, 'backup/bodies'), join(dataDir, 'bodies'), { recursive: true });
  return { redis: await startRedis(['--dir', redisFolder]), dataDir };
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

  const backup = await backUp(old, BACK_UP);
  await old.stop();
  hangs = false;
  const restored = await startService({ ...(await restore(backup)), stallMs: '1500' });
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

test("the manual's backup and restore of the pair bring back what had moved and what had not", async () => {
  const redis = await startRedis(['--repl-diskless-sync-delay', '0']);
  const old = await startService({ redis, historyUrl: await newDatabase() });
  const large = randomBytes(200_000);
  const site = await startOrigin(() => large);
  const moved = await old.fetch({ url: site.url });
  await old.move();
  await old.write(`/v1/hosts/${site.host}`, { paused: true });
  const queued = await old.submit({ url: site.url });

  const backup = await backUp(old, BACK_UP_PAIR);
  const places = { ...(await restore(backup)), historyUrl: await newDatabase() };
  await runIn(backup, RESTORE_PAIR, places);
  const restored = await startService(places);
  await restored.delete(`/v1/hosts/${site.host}`);

  expect((await restored.bytes(moved)).equals(large)).toBe(true);
  expect([await restored.ended(queued), moved]).toEqual((await restored.read('/v1/fetches')).items);
  expect((await restored.read('/v1/stats')).counts).toMatchObject({ finished: 2 });
});
