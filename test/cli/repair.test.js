import { expect, test } from 'vitest';
import { fetchFilterShape } from '../../shared/schemas/filter.ts';
import { commandFor } from '../support/command.js';
import { runTagged, startBrokenOrigin } from '../support/repairs.js';
import { startService } from '../support/service.js';

const yard = await startService({ role: 'serve' });
const { run, file } = commandFor(yard);

test('list writes rows or JSON Lines, by every filter that the API has', async () => {
  const site = await startBrokenOrigin();
  const urls = ['/404/a', '/200', '/404/b'].map((path) => site.url + path);
  const { id, tag, fetches } = await runTagged(yard, urls, { queue: 'q' });
  const filter = { state: 'failed', host: site.host, manager: 'default', tag, batch: id, queue: 'q', status: '404' };
  Object.assign(filter, { code: 'content_not_found', since: '1h', until: '9999-01-01', url: '/a' });
  const flags = Object.entries(filter).flatMap(([name, value]) => [`--${name}`, value]);

  const [rows, lines, older] = await Promise.all([
    run('list', ...flags, '--no-retried'),
    run('list', '--tag', tag, '--json', '--limit', '2'),
    run('list', '--tag', tag, '--until', '1h'),
  ]);

  expect([...Object.keys(filter), 'retried'].sort()).toEqual(Object.keys(fetchFilterShape).sort());
  expect(rows.stdout).toBe(
    `${fetches[0].id}\t${fetches[0].createdAt}\tfailed\t404\tcontent_not_found\tGET\t${urls[0]}\n`,
  );
  expect(lines.stdout.trim().split('\n').map(JSON.parse)).toEqual([fetches[2], fetches[1]]);
  expect(older).toMatchObject({ code: 0, stdout: '' });
});

test('failures writes a row for each cause', async () => {
  const site = await startBrokenOrigin();
  const { tag } = await runTagged(yard, [`${site.url}/404`, `${site.url}/404`, site.url]);

  expect((await run('failures', '--tag', tag, '--no-retried')).stdout).toBe(
    `2\t${site.host}\tcontent_not_found\t404\n1\t${site.host}\tinternal_server_error\t500\n`,
  );
});

test('retry takes a fetch, filters or a batch, and sends nothing twice', async () => {
  const site = await startBrokenOrigin();
  const { id, tag, fetches } = await runTagged(yard, [`${site.url}/a`, `${site.url}/b`, { url: site.url, body: 'x' }]);
  site.mend();
  const settings = file('settings.json', '{"headers": {"X-From": "file"}}');

  const single = await run('retry', fetches[0].id, '--settings', '{"headers": {"X-From": "flag"}}');
  const dry = await run('retry', '--tag', tag, '--dry-run', '--json');
  const bulk = await run('retry', '--tag', tag, '--settings', `@${settings}`);
  const rest = await run('retry', id, '--unsafe', '--json');

  expect(single.stdout).toBe(`${(await yard.current(fetches[0])).retriedBy}\n`);
  expect(JSON.parse(dry.stdout)).toEqual({ count: 1, skipped: 1, alreadyRetried: 1, remaining: 0, batch: null });
  expect(bulk).toMatchObject({ code: 0, stderr: expect.stringMatching(/--unsafe.*--attach b_/s) });
  expect(bulk.stdout).toMatch(/^count +1\nskipped +1\nalreadyRetried +1\nremaining +0\nbatch +b_\w+\n$/);
  expect(JSON.parse(rest.stdout)).toMatchObject({ count: 1, skipped: 0, alreadyRetried: 2 });
  const sent = () => site.resent().map(({ path, headers }) => `${path} ${headers['x-from']}`);
  await expect.poll(() => sent().sort()).toEqual(['/ undefined', '/a flag', '/b file']);
});

test('a POST that got a 401 is skipped, with the advice that then sends it', async () => {
  const site = await startBrokenOrigin();
  const { tag } = await runTagged(yard, [{ url: `${site.url}/401`, body: 'x' }]);

  const careful = await run('retry', '--tag', tag, '--status', '401');
  const advised = await run('retry', '--tag', tag, '--status', '401', '--unsafe');

  expect(careful.stdout).toMatch(/^count +0\nskipped +1\n/);
  expect(careful.stderr).toContain('Add --unsafe if its server turned it away, as with a 401');
  expect(advised.stdout).toMatch(/^count +1\nskipped +0\n/);
});

test('cancel takes a fetch, filters or a batch', async () => {
  const requests = ['data:,a', 'data:,b', 'data:,c'];
  const { body: batch } = await yard.post('/v1/batches', { requests, defaults: { delayMs: 3_600_000 } });
  const [last] = (await yard.read(`/v1/fetches?batch=${batch.id}`)).items;
  async function cancel(...args) {
    const { code, stdout, stderr } = await run('cancel', ...args);
    expect(code, stderr).toBe(0);
    return stdout;
  }

  expect(await cancel(last.id)).toBe('state  canceled\n');
  expect(await cancel('--batch', batch.id, '--dry-run')).toBe('count  2\n');
  expect(JSON.parse(await cancel('--url', 'data:,a', '--json'))).toEqual({ count: 1 });
  expect(await cancel(batch.id)).toBe('canceled  3\n');
});

test.for([
  [['cancel'], 'either an id or filters'],
  [['retry', 'f_1', '--tag', 'a'], 'either an id or filters'],
  [['cancel', 'f_1', '--dry-run'], '--dry-run: needs filters'],
  [['cancel', '--tag', ''], 'filter.tag'],
  [['cancel', '--tag', 'a', '--tag', 'b'], 'only once'],
  [['retry', '--tag', 'a', '--settings', '{"timeot": {}}'], 'did you mean "timeout"'],
  [['list', '--code', 'timout'], 'code: is not an error code; did you mean "timeout"?\n'],
  [['retry', '--code', 'HostNotFound'], 'code: is not an error code; did you mean "host_not_found"?\n'],
  [['failures', '--code', '404'], 'code: must be an error code, such as timeout or content_not_found\n'],
  [['list', '--since', 'yesterday'], 'since: must be a time'],
  [['list', '--since', '2'], 'have a unit, such as 2h'],
])('%j is bad usage', async ([args, cause]) => {
  expect(await run(...args)).toMatchObject({ code: 2, stdout: '', stderr: expect.stringContaining(cause) });
});

test('request writes what was accepted, without its secrets', async () => {
  const { id } = await yard.submit({ url: (await startBrokenOrigin()).url, form: { user: 'me', password: 'pw' } });

  expect(JSON.parse((await run('request', id)).stdout)).toMatchObject({ text: 'user=me&password=********' });
});
