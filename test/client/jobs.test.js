import { expect, test } from 'vitest';
import { clientOf } from '../support/client.js';
import { startListing } from '../support/listing.js';
import { tokenManager, tokenRefusal } from '../support/oauth2.js';
import { startOrigin } from '../support/origin.js';
import { latch, until } from '../support/resources.js';
import { startService } from '../support/service.js';

const yard = clientOf(await startService({ role: 'serve' }));
const paginate = { next: '/next' };

async function collect(items) {
  const all = [];
  for await (const item of items) all.push(item);
  return all;
}

test("a queue's rule is put, changed, listed and deleted, and its pause holds its fetches", async () => {
  const site = await startOrigin();
  await yard.queues.put('a/b *', { concurrency: 2, ownQuota: true });
  await yard.queues.patch('a/b *', { concurrency: null, ordered: true });
  await yard.queues.pause('a/b *');
  const { id } = await yard.submit({ url: site.url, queue: 'a/b ?' });

  expect(await collect(yard.queues.list({ limit: 1 }))).toMatchObject([
    { name: 'a/b *', concurrency: null, ordered: true, ownQuota: true },
    { name: 'a/b ?', rule: 'a/b *', queued: 1, waitingFor: 'pause', head: id },
  ]);
  await yard.queues.resume('a/b *');
  expect((await yard.wait(id)).state).toBe('finished');
  await yard.queues.delete('a/b *');
  expect((await yard.queues.list()).items).toEqual([]);
});

test.for(['not at all', 'by hand', 'by a second caller'])(
  'retryAndResume sends the failed request once more, and first, if it is also retried %s',
  async (also) => {
    const site = await startOrigin(() => (site.requests.length === 1 ? { status: 400 } : 'ok'));
    await yard.queues.put(also, { ordered: true, onFailure: 'pause' });
    const failed = await yard.run({ url: `${site.url}/1`, method: 'POST', queue: also });
    const behind = await yard.submit({ url: `${site.url}/2`, method: 'POST', queue: also });

    if (also === 'by hand') await yard.retry(failed.id);
    const callers = also === 'by a second caller' ? [also, also] : [also];
    const retries = await Promise.all(callers.map((name) => yard.queues.retryAndResume(name)));
    await yard.wait(behind.id);

    expect(retries.find(Boolean).retryOf).toBe(failed.id);
    expect(site.paths()).toEqual(['/1', '/1', '/2']);
    await yard.queues.pause(also);
    expect([await yard.queues.retryAndResume(also), (await yard.queues.get(also)).paused]).toEqual([null, true]);
  },
);

test('pages yields each page as it ends, and can start again at any', async () => {
  const firstSeen = latch();
  const site = await startListing(3, (page) => (page === 2 ? firstSeen : undefined));
  const pages = [];
  for await (const page of yard.pages({ url: site.url, paginate })) {
    pages.push(page);
    firstSeen.open();
  }

  expect(pages.map(({ response, paginationStopped }) => [JSON.parse(response.text).page, paginationStopped])).toEqual([
    [1, null],
    [2, null],
    [3, 'end'],
  ]);
  expect(await collect(yard.pages(pages[1].id))).toEqual(pages.slice(1));
  expect(site.requests).toHaveLength(3);
});

test('pages ends with a page that has failed, and goes on from its retry', async () => {
  const site = await startListing(3, () => (site.requests.length === 2 ? { status: 404 } : undefined));
  const states = (pages) => pages.map(({ page, state }) => `${page} ${state}`);

  const before = await collect(yard.pages({ url: site.url, paginate }));
  const after = await collect(yard.pages((await yard.retry(before.at(-1).id)).id));

  expect([states(before), states(after)]).toEqual([
    ['1 finished', '2 failed'],
    ['2 finished', '3 finished'],
  ]);
});

test('a signal ends the wait for a page', async () => {
  const site = await startListing(2, (page) => (page === 2 ? latch() : undefined));
  const stop = new AbortController();
  const pages = yard.pages({ url: site.url, paginate }, { signal: stop.signal });
  await pages.next();

  const second = pages.next();
  stop.abort(new Error('enough'));

  await expect(second).rejects.toThrow('enough');
});

test("fetch takes a manager's queue, but starts no listing unless it is asked to", async () => {
  const site = await startListing(2);
  await yard.managers.put('paged', { paginate, queue: 'sdk' });

  const response = await yard.fetch(site.url, { fetchyard: { manager: 'paged' } });

  expect((await response.json()).page).toBe(1);
  expect((await yard.list({ manager: 'paged' })).items).toMatchObject([{ queue: 'sdk', page: null, nextPage: null }]);
  await yard.fetch(`${site.url}/all`, { fetchyard: { manager: 'paged', paginate: {} } });
  await expect.poll(site.paths).toEqual(['/', '/all', '/all?page=2']);
});

test('fetch hides the answers that a rule retries, and resolves with one that a rule fails', async () => {
  const site = await startOrigin(({ path }) => (site.requests.length === 1 ? 'busy' : path));
  const rules = [
    { when: { bodyContains: 'busy' }, action: 'retry' },
    { when: { bodyContains: 'wrong' }, action: 'fail' },
  ];
  await yard.managers.put('ruled', { rules, retry: { backoffMs: 0 } });
  const text = async (path) => (await yard.fetch(site.url + path, { fetchyard: { manager: 'ruled' } })).text();

  expect([await text('/right'), await text('/wrong')]).toEqual(['/right', '/wrong']);
  expect((await yard.list({ manager: 'ruled' })).items.map(({ state }) => state)).toEqual(['failed', 'finished']);
});

test("fetch never shows the 401 that renews a token, and a caller's own header wins", async () => {
  const site = await startOrigin(({ headers: { authorization } }) =>
    authorization === 'Bearer access-1' ? { status: 401 } : authorization,
  );
  await yard.managers.put('oauth', await tokenManager(site));
  const sent = async (headers) => (await yard.fetch(site.url, { headers, fetchyard: { manager: 'oauth' } })).text();

  expect(await sent()).toBe('Bearer access-2');
  expect(await sent({ authorization: 'Bearer own' })).toBe('Bearer own');
  expect((await yard.managers.get('oauth')).renewal).toMatchObject({ renewedAt: expect.any(String), error: null });
});

test('fetch rejects with the reason when no token is given, and an abort ends its wait for one', async () => {
  const [site, answer] = [await startOrigin(), latch()];
  await yard.managers.put('refused', await tokenManager(site, () => answer));
  const stop = new AbortController();
  const [aborted, waiting] = [stop.signal, undefined].map((signal) =>
    yard.fetch(site.url, { signal, fetchyard: { manager: 'refused' } }).catch((error) => error),
  );
  await until(async () => (await yard.stats()).awaitingToken === 2);

  stop.abort();
  await expect.poll(async () => (await yard.stats()).awaitingToken).toBe(1);
  answer.open(tokenRefusal('No such client'));

  expect((await aborted).name).toBe('AbortError');
  expect(await waiting).toMatchObject({
    name: 'TypeError',
    cause: { code: 'authentication_required', message: expect.stringContaining('No such client') },
  });
  expect(site.requests).toEqual([]);
});
