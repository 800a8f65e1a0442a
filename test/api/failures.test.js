import { expect, test } from 'vitest';
import { startRawOrigin } from '../support/origin.js';
import { runTagged, startBrokenOrigin } from '../support/repairs.js';
import { times } from '../support/resources.js';
import { startService } from '../support/service.js';

const yard = await startService();
const [shop, bank, mute] = await Promise.all([startBrokenOrigin(), startBrokenOrigin(), startRawOrigin('')]);
const urls = [`${bank.url}/404`, ...times(40, () => shop.url), ...times(3, () => `${shop.url}/404`), `${shop.url}/200`];
const batch = await runTagged(yard, [...urls, mute.url, mute.url]);
const failures = (filter) => yard.read(`/v1/failures?${new URLSearchParams(filter)}`);

test('failures are counted by host, code and status, the largest first', async () => {
  const canceled = await yard.submit({ url: shop.url, delayMs: 3_600_000 });
  await yard.post(`/v1/fetches/${canceled.id}/cancel`);

  expect(await failures({})).toEqual({
    items: [
      { host: shop.host, code: 'internal_server_error', status: 500, count: 40 },
      { host: shop.host, code: 'content_not_found', status: 404, count: 3 },
      { host: new URL(mute.url).host, code: 'remote_host_closed', status: null, count: 2 },
      { host: bank.host, code: 'content_not_found', status: 404, count: 1 },
    ],
    complete: true,
  });
});

test("they take the list's filters, and each cause is a filter that lists as many", async () => {
  shop.mend();
  await yard.post('/v1/fetches/retry?wait=50', { filter: { status: 500 } });

  const { items } = await failures({ batch: batch.id, retried: false });

  expect(items.map(({ count }) => count)).toEqual([3, 2, 1]);
  for (const { host, code, count } of items)
    expect((await yard.read(`/v1/fetches?host=${host}&code=${code}`)).items).toHaveLength(count);
  expect(await failures({ state: 'finished' })).toEqual({ items: [], complete: true });
  expect((await yard.get('/v1/failures?status=abc')).body.errors).toMatchObject([{ path: 'status' }]);
});

test('a cause without a host lists none of the others that have its code', async () => {
  const garbled = await startRawOrigin('no HTTP\r\n\r\n');
  const { tag, fetches } = await runTagged(yard, [garbled.url, garbled.url, 'data:;base64,!']);
  const code = 'protocol_failure';

  expect((await failures({ tag })).items).toEqual([
    { host: new URL(garbled.url).host, code, status: null, count: 2 },
    { host: '-', code, status: null, count: 1 },
  ]);
  expect((await yard.read(`/v1/fetches?host=-&code=${code}&status=none`)).items).toMatchObject([{ id: fetches[2].id }]);
});

test('the first page of `host=-` alone has such a fetch, behind newer ones of other hosts', async () => {
  const { tag, fetches } = await runTagged(yard, ['data:,text', ...times(60, () => `${shop.url}/200`)]);

  expect((await yard.read(`/v1/fetches?tag=${tag}&host=-&limit=1`)).items).toMatchObject([{ id: fetches[0].id }]);
});
