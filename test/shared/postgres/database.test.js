import { describe, expect, test } from 'vitest';
import { DatabaseUnavailable } from '../../../shared/postgres/errors.ts';
import { newDatabase, openDatabase, sql, startPostgres } from '../../support/postgres.js';
import { latch, times } from '../../support/resources.js';

const LONG = { timeoutMs: 50_000 };
const failureOf = (promise) => promise.then(expect.unreachable, (error) => error);
const answers = (database) => database.query('SELECT 1 AS one').catch((error) => error);
const isBack = (database) => expect.poll(() => answers(database)).toEqual([{ one: 1 }]);
const messages = (database) => database.logged.map(({ msg }) => msg);
const sessions = async (url, condition = 'true') => {
  const ours = "application_name = 'fetchyard' AND datname = current_database()";
  return (await sql(url, `SELECT pid FROM pg_stat_activity WHERE ${ours} AND ${condition}`)).length;
};
const sleepers = (url) => sessions(url, "wait_event = 'PgSleep'");

async function withTable() {
  const url = await newDatabase();
  await sql(url, 'CREATE TABLE t (n int PRIMARY KEY)');
  return { url, database: openDatabase(url), stored: async () => (await sql(url, 'TABLE t')).map(({ n }) => n) };
}

describe('queries', () => {
  test('values stay values, and several statements give the rows of the last', async () => {
    const database = openDatabase(await newDatabase());
    const values = ["'; DROP é😀", Buffer.from([0, 255])];
    expect(await database.query('SELECT $1::text AS a, $2::bytea AS b', values)).toEqual([
      { a: values[0], b: values[1] },
    ]);
    expect(await database.query('SELECT 1 AS n; SELECT 2 AS n')).toEqual([{ n: 2 }]);
  });

  test('it connects when first asked, shares five connections, and leaves none after closing', async () => {
    const url = await newDatabase();
    const database = openDatabase(url);
    expect(await sessions(url)).toBe(0);
    const all = Promise.all(times(20, () => failureOf(database.query('SELECT pg_sleep(50)', [], LONG))));
    await expect.poll(() => sleepers(url)).toBe(5);
    expect(await failureOf(database.query('SELECT 1', [], { timeoutMs: 50 }))).toBeInstanceOf(DatabaseUnavailable);
    expect(await sessions(url)).toBe(5);

    await database.close();

    for (const error of [...(await all), await answers(database)]) expect(error).toBeInstanceOf(DatabaseUnavailable);
    await expect.poll(() => sessions(url)).toBe(0);
    expect(database.logged).toEqual([]);
  });

  test.for([
    ['SELEC 1', [], '42601'],
    ['SELECT $1::text', ['\0'], '22021'],
    ['SELECT $1::int, $2::int', [1], '08P01'],
    ['SELECT $1::json', [{ n: 1n }], undefined],
  ])('a fault in %s is not an outage', async ([text, values, code]) => {
    const database = openDatabase(await newDatabase());
    const error = await failureOf(database.query(text, values));
    expect([error instanceof DatabaseUnavailable, error.code]).toEqual([false, code]);
    expect([await answers(database), database.logged]).toEqual([[{ one: 1 }], []]);
  });

  test('a slow statement is cancelled on the server, and is no outage for others', async () => {
    const { url, database } = await withTable();
    const slow = failureOf(database.query('SELECT pg_sleep(50)', [], { timeoutMs: 1000 }));
    expect((await slow).message).toBe('PostgreSQL is unavailable: no answer within 1000 ms');
    expect([await answers(database), database.logged]).toEqual([[{ one: 1 }], []]);
    await expect.poll(() => sleepers(url)).toBe(0);
  });

  test("the server's own statement timeout counts as unavailable", async () => {
    const database = openDatabase(`${await newDatabase()}?options=-c%20statement_timeout%3D300`);
    const error = await failureOf(database.query('SELECT pg_sleep(50)', [], LONG));
    expect([error.constructor, error.reason]).toEqual([
      DatabaseUnavailable,
      expect.stringContaining('statement timeout'),
    ]);
  });
});

describe('transactions', () => {
  test('one commits when its work resolves, and rolls back when it throws', async () => {
    const { database, stored } = await withTable();
    const insert = (n) => (transaction) => transaction.query('INSERT INTO t VALUES ($1) RETURNING n', [n]);
    expect(await database.transaction(insert(1))).toEqual([{ n: 1 }]);
    const twice = database.transaction((transaction) => insert(2)(transaction).then(() => insert(1)(transaction)));
    await expect(twice).rejects.toMatchObject({ code: '23505' });
    const own = database.transaction((transaction) =>
      insert(3)(transaction).then(() => Promise.reject(new Error('own'))),
    );
    await expect(own).rejects.toThrow('own');
    await database.transaction(insert(4));
    expect(await stored()).toEqual([1, 4]);
  });

  test('one whose failed statement was ignored does not pass for committed', async () => {
    const { database } = await withTable();
    await expect(database.transaction(({ query }) => query('SELEC').catch(() => {}))).rejects.toThrow('rolled back');
  });

  test('work that outlasts the timeout commits nothing, and cannot use the connection afterwards', async () => {
    const { database, stored } = await withTable();
    await answers(database);
    const [goOn, late] = [latch(), latch()];
    const work = async ({ query }) => {
      await query('INSERT INTO t VALUES (1)').catch(() => {});
      await goOn;
      late.open(await failureOf(query('INSERT INTO t VALUES (2)')));
    };
    await expect(database.transaction(work, { timeoutMs: 300 })).rejects.toBeInstanceOf(DatabaseUnavailable);
    goOn.open();
    expect(await late).toBeInstanceOf(DatabaseUnavailable);
    await database.query('INSERT INTO t VALUES (1)', [], LONG);
    expect(await stored()).toEqual([1]);
  });

  test('a query is refused after the end of its transaction', async () => {
    const { database } = await withTable();
    const kept = await database.transaction(async (transaction) => transaction);
    await expect(kept.query('SELECT 1')).rejects.toThrow('The transaction has ended');
  });
});

describe('outages', () => {
  test.for(['kill', 'stop'])(
    'after a %s midway calls fail, the change is logged once, and data is kept',
    async (end) => {
      const server = await startPostgres();
      const database = openDatabase(server.url);
      await database.query('CREATE TABLE t AS SELECT 7 AS n');
      const midway = [
        failureOf(database.query('SELECT pg_sleep(50)', [], LONG)),
        failureOf(database.transaction(({ query }) => query('DELETE FROM t; SELECT pg_sleep(50)'), LONG)),
      ];
      await expect.poll(() => sleepers(server.url)).toBe(2);
      await answers(database);

      await server[end]();

      const errors = [...(await Promise.all(midway)), await answers(database), await answers(database)];
      for (const error of errors) expect([error.constructor, error.isRefusal]).toEqual([DatabaseUnavailable, false]);
      await server.start();
      await isBack(database);
      expect(await database.query('TABLE t')).toEqual([{ n: 7 }]);
      expect(messages(database)).toEqual(['PostgreSQL is away', 'PostgreSQL is back']);
    },
  );

  test('an idle connection that the server ends is replaced unnoticed', async () => {
    const { url, database } = await withTable();
    const [{ pid }] = await database.query('SELECT pg_backend_pid() AS pid');
    await sql(url, 'SELECT pg_terminate_backend($1)', [pid]);
    await expect.poll(() => sessions(url)).toBe(0);
    expect([await answers(database), database.logged]).toEqual([[{ one: 1 }], []]);
  });

  test('a frozen server is given up on, turns callers away before their timeout, and does not hold up closing', async () => {
    const server = await startPostgres();
    const [database, closing] = times(2, () => openDatabase(`${server.url}?connect_timeout=2`));
    await Promise.all([isBack(database), isBack(closing)]);
    database.logged.length = 0;

    await server.freeze();

    const stuck = times(2, () => failureOf(closing.query('SELECT 1', [], LONG)));
    await expect(database.query('SELECT 1', [], { timeoutMs: 100 })).rejects.toThrow('no answer within 100 ms');
    await closing.close();
    for (const error of await Promise.all(stuck)) expect(error).toBeInstanceOf(DatabaseUnavailable);
    for (const _ of ['those who were waiting', 'those who come later']) {
      const errors = await Promise.all(times(50, () => failureOf(database.query('SELECT 1', [], LONG))));
      expect(new Set(errors.map(({ reason }) => reason))).toEqual(new Set(['no answer within 2000 ms']));
    }
    await server.thaw();
    await isBack(database);
    expect(messages(database)).toEqual(['PostgreSQL is away', 'PostgreSQL is back']);
  });

  test('a standby is away, even for reads, until it is promoted', async () => {
    const server = await startPostgres();
    const database = openDatabase(server.url);
    await server.stop();
    await server.start({ files: { 'standby.signal': '' }, settings: { hot_standby: 'on' } });
    expect(await answers(database)).toMatchObject({ reason: expect.stringContaining('read-only'), isRefusal: false });
    await sql(server.url, 'SELECT pg_promote(false)');
    await isBack(database);
  });

  test('a server that does not take connections yet, or has no more, is away', async () => {
    const server = await startPostgres({ settings: { max_connections: '1', superuser_reserved_connections: '0' } });
    await isBack(openDatabase(server.url));
    expect(await answers(openDatabase(server.url))).toMatchObject({
      reason: expect.stringContaining('too many'),
      isRefusal: false,
    });
    await server.stop();
    await server.start({ files: { 'standby.signal': '' }, settings: { hot_standby: 'off' } });
    expect(await answers(openDatabase(server.url))).toMatchObject({
      reason: expect.stringContaining('the database system is'),
      isRefusal: false,
    });
  });

  test.for([
    [/:\w+@/, ':hunter2@', 'password authentication failed for user "fetchyard"'],
    [/:\w+@/, '@', 'the server asks for a password, and none is given'],
    [/\w+$/, 'absent', 'database "absent" does not exist'],
    [/$/, '?sslmode=require', 'The server does not support SSL connections'],
  ])('a refusal is told from an outage, without the password: %s as %s', async ([part, replacement, reason]) => {
    const database = openDatabase(process.env.TEST_POSTGRES_URL.replace(part, replacement));
    expect(await answers(database)).toMatchObject({ isRefusal: true, message: `PostgreSQL cannot be used: ${reason}` });
    expect(database.logged).toMatchObject([{ cause: reason }]);
  });
});
