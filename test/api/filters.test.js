import { expect, test } from 'vitest';
import { LIMITS } from '../../shared/base/limits.ts';
import { DOCUMENT } from '../support/contract.js';
import { idsOf, runTagged, startBrokenOrigin } from '../support/repairs.js';
import { times, until } from '../support/resources.js';
import { startService } from '../support/service.js';

const yard = await startService();
const site = await startBrokenOrigin();
const list = (filter) => yard.read(`/v1/fetches?${new URLSearchParams(filter)}`);

async function pagesOf(filter) {
  const pages = [await list(filter)];
  while (pages.at(-1).nextCursor) pages.push(await list({ ...filter, cursor: pages.at(-1).nextCursor }));
  return pages;
}

const made = {};
for (const [name, path, more] of [
  ['fine', '/200/Shoes?q=100%25_*', { queue: 'a' }],
  ['missing', '/404/shoes', { queue: 'a' }],
  ['broken', '/500', { queue: 'b' }],
]) {
  made[name] = await yard.once({ url: site.url + path, tags: ['few'], ...more });
  await until(() => Date.now() > Date.parse(made[name].createdAt));
}
made.again = (await yard.post(`/v1/fetches/${made.broken.id}/retry?wait=50`)).body;
made.canceled = await yard.submit({ url: site.url, tags: ['few'], delayMs: 3_600_000 });
await yard.post(`/v1/fetches/${made.canceled.id}/cancel`);
made.later = await yard.submit({ url: site.url, tags: ['few'], queue: 'a', delayMs: 3_600_000 });

const inZone = (time) => new Date(Date.parse(time) + 7_200_000).toISOString().replace('Z', '+02:00');

test.for([
  [{ queue: 'a' }, 'later missing fine'],
  [{ queue: 'a', state: 'failed' }, 'missing'],
  [{ status: 200 }, 'fine'],
  [{ status: 500, host: site.host }, 'again broken'],
  [{ status: 'none' }, 'canceled'],
  [{ code: 'content_not_found' }, 'missing'],
  [{ code: 'operation_canceled' }, 'canceled'],
  [{ state: 'failed', retried: false }, 'again missing'],
  [{ retried: true }, 'broken'],
  [{ url: 'shoes' }, 'missing'],
  [{ url: '%25_*' }, 'fine'],
  [{ url: '.*' }, ''],
  [{ since: made.missing.createdAt, until: made.again.createdAt }, 'broken missing'],
  [{ until: inZone(made.missing.createdAt) }, 'fine'],
  [{ since: '1960-01-01', until: '9999-12-31' }, 'later canceled again broken missing fine'],
  [{ since: '9999-12-31' }, ''],
  [{ until: '1960-01-01' }, ''],
])('filter %# finds its fetches, newest first', async ([filter, names]) => {
  const { items, nextCursor } = await list({ tag: 'few', ...filter });

  expect(idsOf(items)).toEqual(names.split(' ').flatMap((name) => made[name]?.id ?? []));
  expect(nextCursor).toBeNull();
});

test.for([
  ['queue=', 'queue'],
  ['status=2xx', 'status'],
  ['status=99', 'status'],
  ['status=500&status=502', 'status'],
  ['code=broken', 'code'],
  ['since=yesterday', 'since'],
  ['since=2030-02-30', 'since'],
  ['until=2030-01-31T09:00:00', 'until'],
  ['retried=no', 'retried'],
  ['url=', 'url'],
  [`url=${'x'.repeat(LIMITS.patternLength + 1)}`, 'url'],
  ['ended=false', 'ended'],
])('bad filter %# names its field', async ([query, path]) => {
  expect(await yard.get(`/v1/fetches?${query}`)).toMatchObject({ status: 400, body: { errors: [{ path }] } });
});

test('OpenAPI gives each filter the type of its meaning', () => {
  const { parameters } = DOCUMENT.paths['/v1/fetches'].get;

  expect(Object.fromEntries(parameters.map(({ name, schema }) => [name, schema]))).toMatchObject({
    queue: { type: 'string' },
    status: { anyOf: [{ type: 'integer', minimum: 100 }, { const: 'none' }] },
    code: { enum: expect.arrayContaining(['timeout']) },
    since: { anyOf: [{ format: 'date-time' }, { format: 'date' }] },
    retried: { type: 'boolean' },
    url: { type: 'string' },
  });
  expect(parameters.filter(({ required }) => required)).toEqual([]);
});

test('a search stops at its bound, and each page is whole back to its cursor', async () => {
  const isWanted = (n) => n < 3 || n === 2000 || n > 5490;
  const requests = times(5500, (n) => `${site.url}/${isWanted(n) ? 'needle' : 'hay'}/${n}`);
  const { body: batch } = await yard.post('/v1/batches', { requests, defaults: { delayMs: 3_600_000 } });
  const all = (await pagesOf({ batch: batch.id, limit: 1000 })).flatMap(({ items }) => items);
  const wanted = idsOf(all.filter(({ batchIndex }) => isWanted(batchIndex)));

  for (const limit of [5, 50]) {
    const pages = await pagesOf({ url: 'needle', limit });
    const found = [];
    for (const { items, nextCursor } of pages) {
      found.push(...idsOf(items));
      expect(found).toEqual(wanted.filter((id) => id >= (nextCursor ?? '')));
    }
    expect([found.length, pages.length > 1]).toEqual([13, true]);
  }
  expect(await list({ url: 'nowhere' })).toEqual({ items: [], nextCursor: expect.any(String) });
});

test('pages of dense matches neither skip nor repeat any', async () => {
  const { fetches } = await runTagged(
    yard,
    times(90, (n) => `data:,${n % 3 ? 'dense' : 'other'}`),
  );

  const pages = await pagesOf({ url: 'dense', state: 'finished', limit: 7 });

  expect(pages.flatMap(({ items }) => idsOf(items))).toEqual(idsOf(fetches.filter((_, n) => n % 3)).reverse());
});
