import { expect, test } from 'vitest';
import { commandFor } from '../support/command.js';
import { CLIENT_SECRET, tokenManager, tokenRefusal } from '../support/oauth2.js';
import { startOrigin } from '../support/origin.js';
import { fetchyard } from '../support/processes.js';
import { until } from '../support/resources.js';
import { KEY, startService } from '../support/service.js';

const yard = await startService({ role: 'serve' });
const site = await startOrigin(({ path }) => path);
const { run, file } = commandFor(yard);

test('fetch retries a POST in a queue for a duration, beyond the usual attempts', async () => {
  const shaky = await startOrigin(() => (shaky.requests.length < 5 ? { status: 500 } : 'ok'));
  await yard.write('/v1/managers/quick', { retry: { backoffMs: 0 } });
  const flags = ['--manager', 'quick', '--queue', 'mine', '--retry-for', '2m', '--retry-unsafe', '--record'];

  const { stdout } = await run('fetch', shaky.url, '-d', 'a=1', ...flags);

  expect(JSON.parse(stdout)).toMatchObject({ state: 'finished', queue: 'mine', attemptCount: 5 });
});

test.for([
  [503, 'POST', true],
  [400, 'POST', false],
  [429, 'POST', false],
  [503, 'PUT', false],
])('after a %i to a %s, fetch points to --retry-unsafe: %s', async ([status, method, advised]) => {
  const broken = await startOrigin(() => ({ status }));

  const { code, stderr } = await run('fetch', broken.url, '-X', method, '-d', 'a=1', '--retry', '0');

  expect([code, stderr.includes('--retry-unsafe')]).toEqual([4, advised]);
});

test.for([
  [true, 'no such page\n'],
  [false, 'no such page'],
])('the body of an error ends its line only on a terminal: %s', async ([isTerminal, written]) => {
  const broken = await startOrigin(() => ({ status: 404, body: 'no such page' }));
  const command = fetchyard(['fetch', broken.url], {
    FETCHYARD_URL: yard.url,
    FETCHYARD_API_KEY: KEY,
    NODE_OPTIONS: `--import data:text/javascript,process.stdout.isTTY=${isTerminal}`,
  });

  expect([await command.exited, command.stdout]).toEqual([4, written]);
});

test('rules from the command line and from a file apply in their order', async () => {
  const rule = (text, action) => ({ when: { bodyContains: text }, action });
  const rules = file('rules.json', `\ufeff${JSON.stringify([rule('bad', 'fail')])}`);
  const flags = ['--rules', JSON.stringify(rule('not-bad', 'finish')), '--rules', `@${rules}`];

  const batch = await run('batch', file('urls.txt', `${site.url}/not-bad\n${site.url}/bad`), ...flags);
  const single = await run('fetch', `${site.url}/bad`, ...flags);

  expect(batch.stdout.match(/(?<="state":")\w+/g)).toEqual(['finished', 'failed']);
  expect(single).toEqual({ code: 4, stdout: '/bad', stderr: expect.stringContaining('rejected_by_rule') });
});

test.for([
  [['fetch', site.url, '--retry-for', '3weeks'], 'It must be seconds'],
  [['fetch', site.url, '--retry-for', '1h', '--retry', '2'], 'cannot be used with'],
  [['fetch', site.url, '--rules', '{when'], '--rules is not valid JSON'],
  [['fetch', site.url, '--rules', '{"when":{},"action":"fail"}'], 'rules.0.when: must have at least one'],
  [['fetch', site.url, '--max-pages', '2'], 'paginate.next: is required'],
  [['fetch', site.url, '--no-paginate', '--max-pages', '2'], '--no-paginate: cannot stand beside'],
  [['queue', 'set', 'q'], 'Give a field to set'],
  [['queue', 'set', 'q', '--rate', '10'], 'It must be like 10/s'],
  [['queue', 'show', '..'], 'is not a name'],
  [['queue', 'retry', 'q'], 'No failure has paused'],
  [['manager', 'put', 'm', file('broken.json', '{"a":\n"hunter2" "b"}')], 'is not valid JSON (line 2)\n'],
])('bad input is refused with its cause, case %#', async ([args, cause]) => {
  const before = site.requests.length;

  expect(await run(...args)).toEqual({ code: 2, stdout: '', stderr: expect.stringContaining(cause) });
  expect(site.requests).toHaveLength(before);
});

test('set changes only the fields that are given, and delete removes the rule', async () => {
  await run(
    'host',
    'set',
    site.host,
    '--concurrency',
    '3',
    '--rate',
    '5/1.5m',
    '--follow-quota',
    '--breaker',
    '--adaptive',
  );
  const host = await run('host', 'set', site.host, '--no-concurrency', '--no-breaker', '--json');
  await run('queue', 'set', 'c-*', '--rate', '10/s', '--concurrency', '2', '--own-quota', '--on-failure', 'pause');
  const queue = await run('queue', 'set', 'c-*', '--ordered', '--no-rate', '--json');

  expect(JSON.parse(host.stdout)).toMatchObject({
    concurrency: 6,
    rate: { limit: 5, perMs: 90_000 },
    followQuota: true,
    breaker: false,
    adaptive: true,
  });
  expect(JSON.parse(queue.stdout)).toMatchObject({
    concurrency: 2,
    rate: null,
    ownQuota: true,
    onFailure: 'pause',
    ordered: true,
  });
  expect((await run('host', 'pause', site.host)).stdout).toMatch(/^status +paused$/m);
  expect((await run('host', 'delete', site.host)).code).toBe(0);
  expect((await yard.read(`/v1/hosts/${site.host}`)).rule).toBe(null);
});

test('a waiting queue says why and until when, and its wait can be ended', async () => {
  const strict = await startOrigin(() =>
    strict.requests.length === 1 ? { status: 429, headers: { 'retry-after': '600' } } : 'ok',
  );
  await yard.write('/v1/queues/token-1', { ownQuota: true });
  await yard.once({ url: strict.url, queue: 'token-1' });
  const waiting = await yard.submit({ url: strict.url, queue: 'token-1' });
  const { waitingUntil } = await yard.read('/v1/queues/token-1');

  expect((await run('queue', 'list')).stdout).toContain(
    `token-1\t0\t1\ttold us to wait; next try at ${waitingUntil}\n`,
  );
  expect(await run('queue', 'unblock', 'token-1')).toMatchObject({ code: 0, stderr: '' });
  expect((await yard.ended(waiting)).state).toBe('finished');
});

test.for([
  ['queue', 'invoices', 'invoicse'],
  ['host', 'shop.test:443', 'shpo.test'],
])('a mistyped %s is not resumed, and is warned of elsewhere', async ([noun, name, typo]) => {
  await yard.write(`/v1/${noun}s/${name}`, { paused: true });
  const line = `${noun} "${typo}"`;
  const unused = `fetchyard: The ${line} has nothing running or queued, and no rule of its own; did you mean "${name}"?\n`;

  expect(await Promise.all(['resume', 'show', 'unblock'].map((verb) => run(noun, verb, typo)))).toMatchObject([
    {
      code: 2,
      stdout: '',
      stderr: `fetchyard: Nothing to resume: the ${line} is not paused; did you mean "${name}"?\n`,
    },
    { code: 0, stderr: unused },
    { code: 0, stderr: `fetchyard: The ${line} is not waiting for a backoff or a quota.\n` },
  ]);
  expect((await yard.read(`/v1/${noun}s/${typo}`)).rule).toBe(null);
  expect(await run(noun, 'pause', typo)).toMatchObject({ code: 0, stderr: unused });
  expect(await run(noun, 'resume', typo)).toMatchObject({ code: 0, stderr: '' });
});

test('resuming a pattern tells that its queues are paused one by one', async () => {
  await yard.write('/v1/queues/held-1', { paused: true });
  await yard.submit({ url: site.url, queue: 'held-1' });

  expect(await run('queue', 'resume', 'held-*')).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('is not paused, but some of its queues are'),
  });
});

test('an ordered queue is not idle while its only fetch waits for a retry', async () => {
  const broken = await startOrigin(() => ({ status: 500 }));
  await yard.write('/v1/queues/lonely', { ordered: true });
  const head = await yard.submit({ url: broken.url, queue: 'lonely', retry: { backoffMs: 200_000 } });
  await until(async () => (await yard.state(head)) === 'scheduled');

  expect((await run('queue', 'show', 'lonely')).stdout).toMatch(/^status +waiting for its first fetch/m);
});

test('a queue that a failure has paused names it, and goes on with or without it', async () => {
  const picky = await startOrigin(({ path }) => (path === '/bad' ? { status: 400 } : 'ok'));
  await yard.write('/v1/queues/orders', { ordered: true, onFailure: 'pause' });
  const failed = await yard.fetch({ url: `${picky.url}/bad`, queue: 'orders' });
  const behind = await yard.submit({ url: `${picky.url}/good`, queue: 'orders' });

  expect((await run('queue', 'show', 'orders')).stdout).toMatch(
    new RegExp(`^status +paused by a failure$.*^pausedBy +${failed.id}$`, 'ms'),
  );
  await run('queue', 'retry', 'orders');
  await until(async () => (await yard.read('/v1/queues/orders')).pausedBy);
  await run('queue', 'resume', 'orders');
  await yard.ended(behind);

  expect(picky.paths()).toEqual(['/bad', '/bad', '/good']);
});

test('a manager is put from a file, tells of its token, and can be put back as it was shown', async () => {
  const settings = await tokenManager(site, (number) => (number === 1 ? tokenRefusal('No \x1b[2Jway') : undefined));
  const put = await run('manager', 'put', 'crm', file('crm.json', JSON.stringify(settings)));
  await yard.fetch({ url: site.url, manager: 'crm' });

  const [listed, shown] = [await run('manager', 'list'), await run('manager', 'show', 'crm')];

  const manager = JSON.parse(shown.stdout);
  expect(listed.stdout).toContain(`crm\tgot no token; next try at ${manager.renewal.nextTryAt}\t`);
  expect(listed.stdout).toMatch(/No \P{Cc}*way/u);
  expect(put.stdout + shown.stdout).not.toContain(CLIENT_SECRET);
  await run('manager', 'put', 'crm', file('edited.json', JSON.stringify({ ...manager, queue: 'crm' })));
  expect(await yard.fetch({ url: site.url, manager: 'crm' })).toMatchObject({ state: 'finished', queue: 'crm' });
  expect((await run('manager', 'list')).stdout).toContain('crm\thas a token\n');
  await run('manager', 'delete', 'crm');
  expect((await yard.get('/v1/managers/crm')).status).toBe(404);
});
