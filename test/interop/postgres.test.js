import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, expect, test, vi } from 'vitest';
import { unpackedPostgres } from '../../cli/dev/postgres-binary.ts';
import { DatabaseUnavailable } from '../../shared/postgres/errors.ts';
import { newDatabase, openDatabase, sql, startPostgres } from '../support/postgres.js';
import { defer, times } from '../support/resources.js';
import { startPgBouncer } from './pgbouncer.js';

const LONG = { timeoutMs: 50_000 };
const answers = (database) => database.query('SELECT 1 AS one').catch((error) => error);
const sleepers = (url) =>
  sql(url, "SELECT FROM pg_stat_activity WHERE wait_event = 'PgSleep' AND datname = current_database()");

describe('through PgBouncer in transaction mode', () => {
  test('transactions share two sessions, keep apart, and leave nothing in them', async () => {
    const { url } = await startPgBouncer(await newDatabase());
    const database = openDatabase(url);
    await database.query('CREATE TABLE counter AS SELECT 0 AS n');

    const count = async ({ query }) => {
      await query('SELECT pg_advisory_xact_lock($1)', [1]);
      const [{ n, pid }] = await query('SELECT n, pg_backend_pid() AS pid FROM counter');
      await query('UPDATE counter SET n = $1', [n + 1]);
      return pid;
    };
    const pids = await Promise.all(times(50, () => database.transaction(count, LONG)));

    expect(new Set(pids).size).toBeLessThanOrEqual(2);
    expect(await database.query('TABLE counter')).toEqual([{ n: 50 }]);
    expect(await sql(url, 'SHOW idle_in_transaction_session_timeout')).toEqual([
      { idle_in_transaction_session_timeout: '0' },
    ]);
    await expect(database.query('SELECT $1::int, $2::int', [1])).rejects.toMatchObject({ code: '08P01' });
  });

  test('a statement that outlasts its time is cancelled on the server', async () => {
    const direct = await newDatabase();
    const database = openDatabase((await startPgBouncer(direct)).url);
    const slow = database.query('SELECT pg_sleep(50)', [], { timeoutMs: 1500 });
    await expect(slow).rejects.toBeInstanceOf(DatabaseUnavailable);
    await expect.poll(() => sleepers(direct)).toEqual([]);
  });

  test('the server behind it is away when killed, and then back', async () => {
    const server = await startPostgres();
    const database = openDatabase(`${(await startPgBouncer(server.url)).url}?connect_timeout=3`);
    const midway = database.query('SELECT pg_sleep(50)', [], LONG).catch((error) => error);
    await expect.poll(() => sleepers(server.url)).toHaveLength(1);

    await server.kill();

    for (const error of [await midway, await answers(database)]) expect(error).toMatchObject({ isRefusal: false });
    await expect.poll(() => database.logged).toHaveLength(1);
    await server.start();
    await expect.poll(() => answers(database)).toEqual([{ one: 1 }]);
    expect(database.logged.map(({ msg }) => msg)).toEqual(['PostgreSQL is away', 'PostgreSQL is back']);
  });

  test('a wrong password and a parameter that it does not take are refusals', async () => {
    const { url } = await startPgBouncer(await newDatabase());
    for (const wrong of [url.replace(/:\w+@/, ':wrong@'), `${url}?options=-c%20work_mem%3D1MB`]) {
      expect(await answers(openDatabase(wrong))).toMatchObject({ isRefusal: true });
    }
  });
});

test("Debian's PostgreSQL is unpacked and runs where none is installed", { timeout: 600_000 }, async () => {
  // Not under the run's folder, which a server that runs as another user cannot enter.
  const folder = mkdtempSync(join(tmpdir(), 'fetchyard-unpacked-'));
  defer(() => rmSync(folder, { recursive: true }));
  const installed = readFileSync('/var/lib/dpkg/status', 'utf8').split('\n\n');
  writeFileSync(
    join(folder, 'status'),
    installed.filter((entry) => !/^Package: (postgresql|libpq)/.test(entry)).join('\n\n'),
  );
  writeFileSync(join(folder, 'apt.conf'), `Dir::State::status "${folder}/status";\n`);
  vi.stubEnv('APT_CONFIG', join(folder, 'apt.conf'));
  defer(() => vi.unstubAllEnvs());

  const installation = await unpackedPostgres(join(folder, 'postgres'), () => {});

  const { url } = await startPostgres({ installation });
  const [{ setting }] = await sql(url, "SELECT setting FROM pg_config WHERE name = 'SHAREDIR'");
  expect(setting).toContain(folder);
  await expect(unpackedPostgres(join(folder, 'postgres'), () => {}, '9')).rejects.toThrow('made by PostgreSQL 9');
});
