import { expect, test } from 'vitest';
import { LIMITS } from '../../shared/base/limits.ts';
import { startBrowser } from '../support/browser.js';
import { tokenManager, tokenRefusal } from '../support/oauth2.js';
import { startOrigin, startRawOrigin } from '../support/origin.js';
import { runTagged, startBrokenOrigin } from '../support/repairs.js';
import { freePort, latch, times } from '../support/resources.js';
import { startService } from '../support/service.js';
import { attemptsOn, causesOn, dialogOf, fill, follow, MARKUP, press, region, rowOf, shows } from './page.js';

const open = await startBrowser();
const yard = await startService();
const site = await startOrigin(({ path }) => (path === '/gone' ? { status: 404 } : 'hello'));

const visit = (place, options) => open(`${yard.url}/#/${place}`, options);

test('filters stand in the link', async () => {
  await Promise.all(['/gone', '/fine'].map((path) => yard.fetch({ url: site.url + path, tags: ['a&b'] })));
  const page = await visit('fetches', { timezoneId: 'Asia/Tokyo' });

  await page.getByLabel('State').selectOption('failed');
  await press(page, 'More filters');
  await fill(page, { Tag: 'a&b', 'Created since': '2020-01-01T09:00' });
  await press(page, 'Filter');
  const shared = await open(page.url());

  await expect.poll(() => shared.locator('tbody tr').allInnerTexts()).toEqual([expect.stringContaining('/gone')]);
  expect(await shared.getByLabel('State').inputValue()).toBe('failed');
  expect(page.url()).toContain('since=2020-01-01T00%3A00%3A00.000Z');
  await follow(shared, 'State: failed');
  await expect.poll(() => shared.locator('tbody tr').count()).toBe(2);
  expect(await shared.getByLabel('State').inputValue()).toBe('');
});

test('what a filter finds is retried and canceled', async () => {
  const failed = await yard.fetch({ url: `${site.url}/gone`, queue: 'mend' });
  const later = await yard.submit({ url: site.url, queue: 'mend', delayMs: 3_600_000 });
  const page = await visit('queues/mend');
  await follow(page, 'Its fetches');

  await press(page, 'Cancel the rest…');
  await press(page, 'Cancel 1 request');
  await shows(page, 'Canceled 1 request');
  await press(page, 'Retry failures…');
  await press(page, 'Retry 1 request');
  await shows(page, 'Retry of 1 request');

  expect(await yard.state(later)).toBe('canceled');
  await shows(await visit(`fetches/${failed.id}`), (await yard.current(failed)).retriedBy);
});

test('by keyboard, the cause is found among mixed failures, a live token is replaced, and all finish', async () => {
  const own = await startService();
  const api = await startOrigin(({ path, headers }) => {
    if (path.startsWith('/gone')) return { status: 404 };
    const isLetIn = path.startsWith('/open') || headers.authorization === 'Bearer new';
    return isLetIn ? 'ok' : { status: 401, headers: { 'content-type': 'text/html' }, body: `expired ${MARKUP}` };
  });
  await own.write('/v1/managers/shop', { origins: [api.url], auth: { bearer: 'old' }, live: true });
  const some = (count, base) => times(count, (index) => `${base}/${index}`);
  const nobody = `127.0.0.1:${await freePort()}`;
  const urls = [
    some(40, `${api.url}/open`),
    some(3, `${api.url}/gone`),
    some(30, api.url),
    some(2, `http://${nobody}`),
  ];
  await runTagged(own, urls.flat(), { manager: 'shop' });
  const page = await open(own.url);
  const enter = async (role, name) => {
    const control = page.getByRole(role, { name }).first();
    await expect.poll(() => control.isEnabled()).toBe(true);
    for (let tabs = 0; !(await control.evaluate((element) => element === document.activeElement)); tabs++) {
      expect(tabs, `Tab reaches ${name}`).toBeLessThan(60);
      await page.keyboard.press('Tab');
    }
    await page.keyboard.press('Enter');
  };
  const others = [`content not found 404 at ${api.host}`, `connection refused no response at ${nobody}`];

  await expect.poll(() => causesOn(page)).toEqual([`authentication required 401 at ${api.host}`, ...others]);
  await shows(rowOf(page, 'authentication required'), '30');
  await enter('button', 'Skip to the content');
  await enter('link', 'authentication required');
  await shows(region(page, 'The latest of these'), `expired ${MARKUP}`);
  await enter('button', 'Replace credentials');
  await dialogOf(page).waitFor();
  await page.keyboard.type('new\n');
  await dialogOf(page).waitFor({ state: 'detached' });
  await enter('button', 'Retry failures');
  await enter('button', 'Retry 30 requests');
  await shows(page, 'All finished');
  await shows(page, '30 finished');
  await enter('link', 'See what is left to mend');

  await expect.poll(() => causesOn(page)).toEqual(others);
  const resent = api.requests.filter(({ headers }) => headers.authorization === 'Bearer new');
  expect(resent.map(({ path }) => api.url + path).sort()).toEqual(some(30, api.url).sort());
  expect(page.complaints).toEqual([]);
});

test("a batch's retry says what it would skip, and takes new settings and the unsafe ones if told to", async () => {
  const broken = await startBrokenOrigin();
  const post = { url: `${broken.url}/post`, body: 'x' };
  const batch = await runTagged(yard, [`${broken.url}/a`, `${broken.url}/b`, post, post, post]);
  await yard.ended((await yard.post(`/v1/fetches/${batch.fetches[0].id}/retry`)).body);
  broken.mend();
  const page = await visit(`batches/${batch.id}`);
  await expect.poll(() => causesOn(page)).toEqual([`internal server error 500 at ${broken.host}`]);

  await press(page, 'Retry failures…');
  await shows(dialogOf(page), '1 can safely run again');
  await shows(dialogOf(page), '3 may have taken effect');
  await shows(dialogOf(page), '1 had a retry before');
  await page.getByText('Change settings').click();
  await fill(page, { 'Other settings, as JSON': '{"headers": ' });
  await press(page, 'Retry 1 request');
  await shows(dialogOf(page), 'not valid JSON');
  await fill(page, {
    'Other settings, as JSON': '{"headers": {"x-again": "yes"}}',
    'Bearer token, in place of the old credentials': 't',
  });
  await page.getByLabel('Include them').check();
  await press(page, 'Retry 4 requests');
  await shows(page, 'All finished');

  expect(broken.resent().map(({ headers }) => [headers['x-again'], headers.authorization])).toEqual(
    times(4, () => ['yes', 'Bearer t']),
  );
  await follow(page, 'See the batch that it retries');
  await shows(page, 'None: each has been retried');
});

test('a fetch shows its request, its timings and its retries, and is copied as curl without its secrets', async () => {
  const json = { note: MARKUP, password: 's3cret' };
  const first = await yard.fetch({
    url: `${site.as('shown.localhost')}/gone`,
    method: 'PUT',
    json,
    auth: { bearer: 's3cret' },
  });
  const page = await visit(`fetches/${first.id}`, { permissions: ['clipboard-read', 'clipboard-write'] });

  await shows(region(page, 'Request'), JSON.stringify({ ...json, password: '********' }));
  expect(await attemptsOn(page)).toEqual([expect.stringMatching(/404.*to 127\.0\.0\.1.*connect \d.*wait \d/s)]);
  await press(page, 'Copy as curl');
  await shows(page, 'Copied');
  expect(await page.evaluate(() => navigator.clipboard.readText())).toMatch(
    /^curl .*Bearer \*{8}.*"password":"\*{8}"/s,
  );
  expect(await page.content()).not.toContain('s3cret');
  await press(page, 'Retry with changes…');
  await fill(page, { 'Other settings, as JSON': '{"acceptStatus": [404]}' });
  await press(dialogOf(page), 'Retry');

  await expect
    .poll(() => region(page, 'Retries').locator('td[data-label=State]').allInnerTexts())
    .toEqual(['failed', 'finished']);
  await yard.delete(`/v1/fetches/${first.id}`);
  await shows(region(page, 'Retries'), 'Earlier runs are no longer kept');
  expect([await page.locator('main img, main script').count(), page.complaints]).toEqual([0, []]);
});

test('a cause lists as many as it counts, also one without a response or a host', async () => {
  const broken = await startBrokenOrigin();
  const garbled = await startRawOrigin('no HTTP\r\n\r\n');
  await yard.write('/v1/managers/refused', await tokenManager(broken, () => tokenRefusal('no')));
  const { id } = await runTagged(yard, [
    ...times(4, () => `${broken.url}/401`),
    ...times(3, () => ({ url: broken.url, manager: 'refused' })),
    ...times(2, () => garbled.url),
    'data:;base64,!',
  ]);
  const page = await visit(`failures?batch=${id}`);
  const causes = [
    [`authentication required 401 at ${broken.host}`, 4],
    [`authentication required no response at ${broken.host}`, 3],
    [`protocol failure no response at ${new URL(garbled.url).host}`, 2],
    ['protocol failure no response', 1],
  ];

  for (const [cause, count] of causes) {
    await shows(page, '10 failures with 4 causes');
    await follow(page, cause);
    await region(page, 'The latest of these').waitFor();
    expect(await page.locator('tbody tr').count(), cause).toBe(count);
    await page.goBack();
  }
});

test('by keyboard, the host of a failure is given a limit', async () => {
  const busy = await startOrigin(() => ({ status: 503 }));
  const page = await visit(`fetches/${(await yard.once({ url: busy.url })).id}`);

  await page.getByRole('button', { name: 'Limit the host…' }).press('Enter');
  await dialogOf(page).waitFor();
  for (const key of ['ControlOrMeta+A', '2', 'Tab', '5', 'Enter']) await page.keyboard.press(key);
  await shows(page, 'Saved.');

  expect(await yard.read(`/v1/hosts/${busy.host}`)).toMatchObject({ concurrency: 2, rate: { limit: 5, perMs: 1000 } });
  await expect.poll(() => page.locator(':focus').innerText()).toBe('Limit the host…');
});

test('a count that was cut short says so', async () => {
  const own = await startService();
  // Nothing is sent, and each port is a cause of its own.
  await own.write('/v1/managers/off', { networkAccessible: false });
  await runTagged(
    own,
    times(LIMITS.pageSize + 1, (n) => `http://127.0.0.1:${n + 1}`),
    { manager: 'off' },
  );
  const page = await open(`${own.url}/#/failures`);

  await shows(page, 'At least 1,000 failures with 1,000 causes');
  await shows(page, 'There were too many to count them all');
});

test('a cancel shows how far it has got', async () => {
  const later = { url: site.url, tags: ['slow'], delayMs: 3_600_000 };
  const [first] = await Promise.all(times(4, () => yard.submit(later)));
  const page = await visit('fetches?tag=slow');
  // The call itself is held back, while those that count what is left go through.
  const held = latch();
  await page.route('**/v1/fetches/cancel', async (route) => {
    if (!route.request().postDataJSON().dryRun) await held;
    await route.continue();
  });

  await press(page, 'Cancel the rest…');
  await press(page, 'Cancel 4 requests');
  await yard.post(`/v1/fetches/${first.id}/cancel`);

  await shows(dialogOf(page), '3 left to cancel');
  const bar = dialogOf(page).getByRole('progressbar');
  expect([await bar.getAttribute('aria-valuenow'), await bar.getAttribute('aria-valuemax')]).toEqual(['1', '4']);
  held.open();
  await shows(page, 'Canceled 3 requests');
});
