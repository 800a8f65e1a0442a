import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { keys } from '../../shared/redis/keys.ts';
import { startBrowser } from '../support/browser.js';
import { issue } from '../support/certificates.js';
import { fileOf, startBreakingOrigin } from '../support/files.js';
import { startListing } from '../support/listing.js';
import { tokenManager, tokenRefusal } from '../support/oauth2.js';
import { redirect, silence, startOrigin } from '../support/origin.js';
import { startPostgres } from '../support/postgres.js';
import { ROOT } from '../support/processes.js';
import { runTagged } from '../support/repairs.js';
import { times } from '../support/resources.js';
import { KEY, startService } from '../support/service.js';
import { attemptsOn, dialogOf, fill, follow, MARKUP, press, region, rowOf, shows } from './page.js';

const open = await startBrowser();
const yard = await startService();
const ANSWERS = {
  '/away': redirect('/markup'),
  '/markup': { headers: { 'content-type': 'text/html', 'x-note': MARKUP }, body: MARKUP },
  '/gone': { status: 404 },
};
const site = await startOrigin(({ path }) => ANSWERS[path] ?? 'hello');

const visit = (place, options) => open(`${yard.url}/#/${place}`, options);

test('it asks for the key, refuses a wrong one, and then shows the page of the link', async () => {
  const locked = await startService({ role: 'serve' });
  const page = await open(`${locked.url}/#/jars`);

  await page.getByLabel('API key').waitFor();
  await page.keyboard.type('wrong\n');
  await shows(page, 'The key is not one of');
  await fill(page, { 'API key': KEY });
  await press(page, 'Open');
  await shows(page, 'No jars yet');
  await page.reload();
  await shows(page, 'No jars yet');

  await locked.stop();
  await shows(page, 'cannot be reached');
});

test('a request is sent by keyboard alone, and all that came back is shown as text', async () => {
  const receiver = await startOrigin();
  const page = await visit('');
  await shows(page, 'Nothing has been fetched yet');

  await page.getByRole('link', { name: 'Send', exact: true }).press('Enter');
  await expect.poll(() => page.evaluate(() => document.activeElement.tagName)).toBe('MAIN');
  await page.keyboard.press('Tab');
  await page.keyboard.type('nowhere\n');
  await shows(page, 'url: must be an absolute URL');
  await fill(page, { Webhook: receiver.url, URL: `${site.url}/away` });
  await page.keyboard.press('Enter');

  await shows(region(page, 'Response').locator('pre'), MARKUP);
  await shows(region(page, 'Response').locator('dl'), MARKUP);
  await shows(region(page, 'Redirects'), '/markup');
  await shows(region(page, 'Timeline'), 'finished');
  await shows(region(page, 'Webhook deliveries'), 'delivered');
  await press(page, 'Send again');
  await expect.poll(() => receiver.requests.length).toBe(2);
  expect([await page.locator('main img, main script').count(), page.complaints]).toEqual([0, []]);
});

test('a download shows its progress, and can be canceled and retried', async () => {
  const slow = await startOrigin(
    (_, response) => void response.writeHead(200, { 'content-length': 400_000 }).write(Buffer.alloc(100_000)),
  );
  const page = await visit(`fetches/${(await yard.submit({ url: slow.url })).id}`);

  await expect.poll(() => page.getByRole('progressbar').getAttribute('aria-valuenow')).toBe('100000');
  await press(page, 'Cancel');
  await shows(page, 'operation_canceled');
  await press(page, 'Retry');
  await shows(region(page, 'Retries'), 'Retry (this one)');
  await press(page, 'Delete');

  await expect.poll(() => [slow.requests.length, slow.inFlight]).toEqual([2, 0]);
});

test('an attempt says from where it resumed', async () => {
  const broken = await startBreakingOrigin(fileOf(3 * 2 ** 20), 2 * 2 ** 20);
  const page = await visit(`fetches/${(await yard.fetch({ url: broken.url })).id}`);

  await shows(region(page, 'Timeline'), 'with 2 MiB kept');
  expect(await attemptsOn(page)).toEqual([
    expect.not.stringContaining('resumed'),
    expect.stringContaining('resumed from 2 MiB'),
  ]);
});

test('a certificate and then a password are answered', async () => {
  const challenge = { status: 401, headers: { 'www-authenticate': 'Basic realm="Reports"' } };
  const guarded = await startOrigin(
    ({ headers }) => (headers.authorization === `Basic ${btoa('me:pw')}` ? 'let in' : challenge),
    { tls: await issue() },
  );
  const page = await visit(`fetches/${(await yard.submit({ url: guarded.url, onChallenge: 'ask' })).id}`);

  await shows(region(page, 'It waits for your answer'), 'Issued by\nCN=localhost');
  await press(page, 'Trust this certificate');
  await shows(page, 'Realm\nReports');
  await fill(page, { 'User name': 'me', Password: 'pw' });
  await press(page, 'Answer');

  await shows(page, 'let in');
});

test('a host tells why it is slow, and its limit is changed and it is paused', async () => {
  const mute = await startOrigin(silence);
  const batch = (
    await yard.post(
      '/v1/batches',
      times(20, () => mute.url),
    )
  ).body;
  const page = await visit('hosts');
  const row = rowOf(page, mute.host);
  await shows(row, 'all slots in use');

  await press(row, 'Limits');
  await fill(page, { 'Requests at once': '9' });
  await press(page, 'Save');
  await shows(row, '9 / 9');
  await press(row, 'Pause');
  await shows(row, 'paused');
  expect(await yard.read(`/v1/hosts/${mute.host}`)).toMatchObject({ concurrency: 9, paused: true, queued: 11 });

  await page.goto(`${yard.url}/#/batches/${batch.id}`);
  await press(page, 'Cancel');
  await shows(page, '20 canceled');
});

test('a host shows its quota and its outage, and a change of its limit keeps its other fields', async () => {
  const quota = { 'ratelimit-remaining': '0', 'ratelimit-reset': '600' };
  const [metered, down] = [await startOrigin(() => ({ headers: quota })), await startOrigin(() => ({ status: 500 }))];
  await yard.write(`/v1/hosts/${metered.host}`, { followQuota: true, adaptive: true });
  await yard.write(`/v1/hosts/${down.host}`, { breaker: true });
  await yard.fetch({ url: metered.url });
  const waiting = await yard.submit({ url: metered.url });
  const batch = (
    await yard.post(
      '/v1/batches',
      times(30, () => down.url),
    )
  ).body;
  const page = await visit('hosts');
  const row = rowOf(page, metered.host);

  await shows(row, 'its quota is used up, next try in');
  await shows(row, 'quota: 0 left, resets in');
  await shows(rowOf(page, down.host), 'seems to be down');
  await shows(rowOf(page, down.host), 'down from 6 slots');
  await press(row, 'Limits');
  await fill(page, { 'Requests at once': '4' });
  await page.getByLabel('Breaker').check();
  await press(page, 'Save');
  await expect
    .poll(() => yard.read(`/v1/hosts/${metered.host}`))
    .toMatchObject({ concurrency: 4, followQuota: true, adaptive: true, breaker: true });
  await press(row, 'End wait');

  expect((await yard.ended(waiting)).state).toBe('finished');
  await yard.post(`/v1/batches/${batch.id}/cancel`);
});

test('a chosen table becomes a batch once its column is named, and its results download as CSV', async () => {
  const page = await visit('batches');
  const buffer = Buffer.from(`name,old,new\nCafé,${site.url}/a,${site.url}/b\n`, 'latin1');

  await press(page, 'New batch');
  await press(page, 'Submit');
  await shows(page.getByRole('dialog'), 'Either choose a file');
  await page.getByLabel('Or a file').setInputFiles({ name: 'moves.csv', mimeType: 'application/vnd.ms-excel', buffer });
  await press(page, 'Submit');
  await shows(page.getByRole('dialog'), '"old" (2), "new" (3)');
  await fill(page, { 'Column of URLs': 'new' });
  await press(page, 'Submit');
  await shows(page, '1 finished');
  const [saved] = await Promise.all([page.waitForEvent('download'), press(page, 'Download CSV')]);

  expect(saved.suggestedFilename()).toMatch(/^b_\w+\.csv$/);
  expect(readFileSync(await saved.path(), 'utf8')).toContain(
    `\ufeffname,old,new,state,status,finalUrl,size,error,id\r\nCafé,${site.url}/a,${site.url}/b,finished,200,`,
  );
});

test('a queue gets a rule, is paused by a failure, and goes on with the retry of that fetch', async () => {
  const picky = await startOrigin(() => (picky.requests.length === 1 ? { status: 400 } : 'ok'));
  const queue = `shop/${MARKUP}`;
  const page = await visit('queues');
  await press(page, 'Add a rule');
  await fill(page, { Queue: 'shop/*' });
  await page.getByLabel('One at a time').check();
  await page.getByLabel('Pause when a fetch fails').check();
  await press(page, 'Save');
  await shows(rowOf(page, 'shop/*'), 'in order · pauses on failure');
  await yard.fetch({ url: `${picky.url}/1`, method: 'POST', queue });
  const behind = await yard.submit({ url: `${picky.url}/2`, method: 'POST', queue });

  await page.goto(`${yard.url}/#/`);
  await follow(page, 'See which');
  await shows(page.locator('tbody tr').first(), 'paused by a failure');
  await follow(page, 'See the failure');
  await shows(page, '400');
  await follow(page, queue);
  await shows(region(page, 'The failure that paused it'), '400');
  await shows(page, `${picky.url}/2`);
  await press(page, 'Retry and resume');
  await yard.ended(behind);

  expect(picky.paths()).toEqual(['/1', '/1', '/2']);
  await press(page, 'Pause');
  await shows(page, 'paused');
  await press(page, 'Resume');
  await shows(page, 'idle');
  expect([await page.locator('main img, main script').count(), page.complaints]).toEqual([0, []]);
});

test('a waiting queue says why and until when', async () => {
  const strict = await startOrigin(() => ({ status: 429, headers: { 'retry-after': '600' } }));
  await yard.write('/v1/queues/own', { ownQuota: true });
  await yard.write('/v1/queues/strict', { ordered: true });
  await yard.once({ url: strict.url, queue: 'own' });
  const broken = await startOrigin(() => ({ status: 500 }));
  const head = await yard.submit({ url: broken.url, queue: 'strict', retry: { backoffMs: 200_000 } });
  for (const queue of ['own', 'strict']) await yard.submit({ url: site.url, queue });
  const page = await visit('queues');

  await shows(rowOf(page, 'own quota'), 'told us to wait, next try in');
  await shows(rowOf(page, 'strict'), 'waiting for its first fetch, next try in');
  expect(await rowOf(page, 'strict').locator('time').getAttribute('datetime')).toBe((await yard.current(head)).runAt);
  await fill(page, { Name: 'strict' });
  await press(page, 'Find');
  await shows(page, 'Queue strict');
  await follow(page, 'See its first fetch');
  await shows(page, head.id);
});

test('a page leads to the next and says why it is the last, and attempts that are not listed are counted', async () => {
  const listing = await startListing(3, () => (listing.requests.length < 25 ? { status: 500 } : undefined));
  const [retry, paginate] = [
    { forMs: 60_000, backoffMs: 0 },
    { next: 'link', maxPages: 2 },
  ];
  const page = await visit(`fetches/${(await yard.fetch({ url: listing.url, retry, paginate })).id}`);

  await shows(region(page, 'Attempts'), '25 attempts, of which these are the first and the latest');
  expect((await attemptsOn(page)).at(-1)).toContain('Attempt 25');
  await follow(page, 'Next page →');
  await shows(region(page, 'Summary'), '2, the last: there are more pages than the limit allows');
});

test('a manager shows its token, or why it has none, and no secret', async () => {
  await yard.write('/v1/managers/good', await tokenManager(site));
  await yard.write('/v1/managers/bad', await tokenManager(site, () => tokenRefusal(MARKUP)));
  for (const manager of ['good', 'bad']) await yard.fetch({ url: site.url, manager });
  const page = await visit('managers');

  await shows(rowOf(page, 'good'), 'has a token');
  await shows(rowOf(page, 'got no token, next try in'), MARKUP);
  await follow(page, 'good');
  await shows(region(page, 'Settings'), '"clientSecret": "********"');
  expect(page.complaints).toEqual([]);
});

test('a manager is made and edited, and keeps the secrets that are not replaced', async () => {
  const seen = await startOrigin();
  const page = await visit('managers');
  await press(page, 'New manager');
  await fill(page, { Name: 'default', 'Origins that get its credentials': seen.url, 'Bearer token': 'kept' });
  await page.getByLabel('Live').uncheck();
  await press(page, 'Create');
  await shows(dialogOf(page), 'There is a manager "default" already');
  await fill(page, { Name: 'made/here' });
  await press(page, 'Create');
  await shows(page, 'it is not live');
  const { id } = await yard.submit({ url: seen.url, manager: 'made/here', delayMs: 3_600_000 });

  await press(page, 'Edit…');
  const settings = JSON.parse(await page.getByLabel('Settings, as JSON').inputValue());
  await page.getByLabel('Settings, as JSON').fill(JSON.stringify({ ...settings, headers: { 'X-Key': 'first' } }));
  await press(page, 'Save');
  await shows(region(page, 'Settings'), '"X-Key": "********"');
  await press(page, 'Replace credentials…');
  await fill(page, { 'Header X-Key': 'second' });
  await press(page, 'Save');
  await shows(page, 'queued fetches and retries too');
  await yard.post(`/v1/fetches/${id}/cancel`);
  await yard.post(`/v1/fetches/${id}/retry?wait=50`);

  expect(seen.requests.map(({ headers }) => headers)).toMatchObject([
    { authorization: 'Bearer kept', 'x-key': 'second' },
  ]);
  await press(page, 'Delete');
  await expect.poll(async () => (await yard.get('/v1/managers/made%2Fhere')).status).toBe(404);
});

test('while the history is away, a page that needs it says so, and the others go on', async () => {
  const postgres = await startPostgres();
  const own = await startService({ historyUrl: postgres.url });
  const later = await own.submit({ url: site.url, delayMs: 3_600_000 });
  const page = await open(own.url);
  await shows(region(page, 'Workers'), 'Waiting to move to the history: 0');

  await postgres.kill();
  const ended = await own.fetch({ url: site.url });
  // As if it had been due to move for ten minutes.
  await own.redis.client.zadd(keys.leaving(), Date.now() - 600_000, ended.id);

  await shows(page, 'The move to the history is 10 min behind');
  await page.goto(`${own.url}/#/fetches/${later.id}`);
  await shows(region(page, 'Request'), site.url);
  await follow(page, 'Fetches');
  await shows(page, 'The history database does not answer');
  await postgres.start();
  await shows(page, site.url);
});

test('a jar is made, filled from a file, edited and exported', async () => {
  const page = await visit('jars');
  await press(page, 'New jar');
  await fill(page, { Name: 'my/jar+1' });
  await press(page, 'Create');

  await page.locator('input[type=file]').setInputFiles(`${ROOT}test/fixtures/cookies.txt`);
  await press(page, 'Import');
  await shows(page, 'Imported');
  await press(page.locator('tbody tr').first(), 'View and edit');
  await fill(page, { Value: 'edited' });
  const { y, height } = await dialogOf(page).boundingBox();
  expect(y + height / 2).toBeCloseTo(page.viewportSize().height / 2, -1);
  await press(page, 'Save');
  await page.getByRole('dialog').waitFor({ state: 'detached' });
  const [download] = await Promise.all([page.waitForEvent('download'), press(page, 'Export cookies.txt')]);

  expect(readFileSync(await download.path(), 'utf8')).toContain('\tedited\n');
  expect((await yard.read(`/v1/jars/${encodeURIComponent('my/jar+1')}`)).size).toBeGreaterThan(1);
});

test('a schedule is made and paused', async () => {
  const page = await visit('schedules');
  await press(page, 'New schedule');
  await fill(page, { Name: 'daily', URL: site.url, Cron: '0 9 * * *' });
  await press(page, 'Save');
  await press(page, 'Pause');

  await expect.poll(() => yard.read('/v1/schedules/daily')).toMatchObject({ cron: '0 9 * * *', paused: true });
});

test('every page fits a phone, in both themes', async () => {
  const { id } = await yard.fetch({
    url: `${site.url}/${'long'.repeat(100)}`,
    jar: 'j'.repeat(200),
    queue: 'q'.repeat(200),
    webhook: site.url,
  });
  const batch = await runTagged(yard, [`${site.as(`${'h'.repeat(60)}.localhost`)}/gone`]);
  const page = await visit('', { viewport: { width: 360, height: 740 }, colorScheme: 'dark' });
  const background = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor);
  const dark = await background();

  for (const place of [
    '',
    'hosts',
    'queues',
    `queues/${'q'.repeat(200)}`,
    'managers',
    'managers/default',
    'failures',
    `fetches?code=content_not_found&tag=${'t'.repeat(200)}`,
    'fetches?code=content_not_found',
    `batches/${batch.id}`,
    'fetches',
    `fetches/${id}`,
    'batches',
    'jars',
    'schedules',
    'webhooks',
    'send',
  ]) {
    await page.goto(`${yard.url}/#/${place}`);
    await page.reload();
    await page.locator('.card').first().waitFor();
    await expect.poll(() => page.getByText('Loading…').count()).toBe(0);
    expect(await page.evaluate(() => document.documentElement.scrollWidth), place).toBe(360);
  }
  await press(page, 'Theme: auto');

  await expect.poll(background).not.toBe(dark);
  expect(page.complaints).toEqual([]);
});

test('the API viewer works with nothing from elsewhere', async () => {
  const page = await open(`${yard.url}/docs`);

  await page.getByText('Read counts, workers and recent rates').click();
  await press(page, 'Try it out');
  await press(page, 'Execute');

  await shows(page.locator('.live-responses-table'), 'pendingWebhooks');
  expect(page.complaints).toEqual([]);
});
