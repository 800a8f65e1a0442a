import { Webhook } from 'standardwebhooks';
import { expect, test } from 'vitest';
import { silence, startOrigin } from '../support/origin.js';
import { latch, times } from '../support/resources.js';
import { SAVED_AS } from '../support/saved-files.js';
import { startService } from '../support/service.js';

const yard = await startService();
const site = await startOrigin(({ path, headers }) =>
  path.startsWith('/missing') ? { status: 404 } : `${path} ${headers['x-from'] ?? ''}`.trim(),
);
const run = async (body, query = '') => (await yard.post(`/v1/batches?wait=50${query}`, body)).body;
const results = async ({ id }, query = '') =>
  (await yard.read(`/v1/batches/${id}/results${query}`)).split('\n').filter(Boolean).map(JSON.parse);

const urls = ['/a', '/é', '/c?x=1,2#part'].map((path) => site.url + path);
const FORMATS = {
  'a document': JSON.stringify({ requests: [urls[0], { url: urls[1] }, urls[2]] }, null, 2),
  'a JSON list': JSON.stringify(urls, null, 2),
  'JSON Lines': urls.map((url) => JSON.stringify({ url })).join('\n'),
  'a list of URLs': ['# pages', ...urls].join('\n'),
};

test.for(Object.keys(FORMATS).flatMap((format) => Object.keys(SAVED_AS).map((saving) => [format, saving])))(
  '%s saved with %s gives the same fetches',
  async ([format, saving]) => {
    const batch = await run(SAVED_AS[saving](`${FORMATS[format]}\n`));

    expect(batch).toMatchObject({ total: 3, done: true, counts: { finished: 3, queued: 0 } });
    expect((await results(batch)).map(({ response }) => response.text)).toEqual(['/a', '/%C3%A9', '/c?x=1,2']);
  },
);

test('one bad line refuses the whole batch, and every bad line is named', async () => {
  const before = await yard.read('/v1/stats');
  const lines = [
    `{"url": "${site.url}"}`,
    '',
    '{"url": "nowhere"}',
    `{"url": "${site.url}", "mehtod": "GET"}`,
    '{"url"',
  ];

  const { status, body } = await yard.post('/v1/batches', lines.join('\r\n'));

  expect(status).toBe(400);
  expect(body.errors.map(({ line }) => line)).toEqual([3, 4, 5]);
  expect(body.errors[1].message).toContain('did you mean "method"');
  expect((await yard.read('/v1/stats')).totals.submitted).toBe(before.totals.submitted);
});

test.for([
  ['', 'requests'],
  [{ requests: [] }, 'requests'],
  [{ requests: [site.url, { url: 7 }] }, 'requests.1.url'],
  [{ requests: [site.url], defaults: { manager: 'nobody' } }, 'defaults.manager'],
  [{ requests: [site.url], default: {} }, 'default'],
  [`${site.url} ${site.url}`, 'line 1'],
  ['data:,\n'.repeat(100_001), 'requests'],
])('bad batch %# names its field', async ([body, path]) => {
  expect((await yard.post('/v1/batches', body)).body.errors).toMatchObject([{ path }]);
});

test("a request outranks the defaults, which outrank the manager's settings", async () => {
  await yard.write('/v1/managers/layered', { headers: { 'X-From': 'manager' }, acceptStatus: [404] });
  const requests = [`${site.url}/1`, { url: `${site.url}/2`, headers: { 'x-from': 'request' } }, `${site.url}/missing`];

  const batch = await run({ requests, defaults: { manager: 'layered', headers: { 'X-FROM': 'batch' }, tags: ['t'] } });

  expect(await results(batch)).toMatchObject([
    { response: { text: '/1 batch' }, tags: ['t'], batch: batch.id, batchIndex: 0 },
    { response: { text: '/2 request' }, batchIndex: 1 },
    { state: 'finished' },
  ]);
});

test('a list of URLs takes its defaults and webhook from the query, and the webhook is called once', async () => {
  const receiver = await startOrigin();
  const query = new URLSearchParams({ defaults: '{"headers": {"x-from": "query"}}', webhook: receiver.url });

  const batch = await run(`${site.url}/1\n${site.url}/missing\n`, `&${query}`);

  await expect
    .poll(async () => (await yard.read(`/v1/webhooks/deliveries?batch=${batch.id}`)).items)
    .toMatchObject([{ state: 'delivered' }]);
  const { secret } = await yard.read('/v1/webhooks/secret');
  expect(receiver.requests.map(({ body, headers }) => new Webhook(secret).verify(body, headers))).toMatchObject([
    { type: 'batch.finished', data: { id: batch.id, done: true, counts: { finished: 1, failed: 1 } } },
  ]);
  expect(await results(batch, '?state=finished')).toMatchObject([{ response: { text: '/1 query' } }]);
});

test('results can be followed while the batch runs', async () => {
  const open = latch();
  const slow = await startOrigin(({ path }) => open.then(() => path));
  const {
    status,
    headers,
    body: batch,
  } = await yard.post(
    '/v1/batches',
    times(250, (n) => `${slow.url}/${n}`),
  );
  expect([status, headers.location, batch.done]).toEqual([202, `/v1/batches/${batch.id}`, false]);

  const following = results(batch, '?follow=true');
  open.open();

  expect((await following).map(({ response }) => response.text)).toEqual(times(250, (n) => `/${n}`));
});

test('cancel ends what runs, waits or sleeps, and leaves what has ended', async () => {
  const mute = await startOrigin(silence);
  const requests = [site.url, { url: mute.url, delayMs: 3_600_000 }, ...times(500, () => mute.url)];
  const { id } = (await yard.post('/v1/batches', requests)).body;
  await expect
    .poll(async () => (await yard.read(`/v1/batches/${id}`)).counts)
    .toMatchObject({ finished: 1, scheduled: 1, running: 6, queued: 494 });

  const { body } = await yard.post(`/v1/batches/${id}/cancel`);

  expect(body).toMatchObject({ done: true, counts: { finished: 1, canceled: 501, running: 0, queued: 0 } });
  await expect.poll(() => mute.inFlight).toBe(0);
  expect(mute.requests).toHaveLength(6);
});

test('retry runs the failures again, but no POST that may have taken effect', async () => {
  let healthy = false;
  const flaky = await startOrigin(({ path }) => (healthy || path === '/fine' ? 'ok' : { status: 500 }));
  const requests = [`${flaky.url}/fine`, `${flaky.url}/get`, { url: `${flaky.url}/post`, body: 'x' }];
  const first = await run({ requests, defaults: { retry: { attempts: 1 } } });
  healthy = true;

  const { body } = await yard.post(`/v1/batches/${first.id}/retry?wait=50`);

  expect(body).toMatchObject({ total: 1, skipped: 1, retryOf: first.id, counts: { finished: 1 } });
  expect(flaky.paths().slice(3)).toEqual(['/get']);
  expect((await yard.post(`/v1/batches/${body.id}/retry`)).body).toMatchObject({ total: 0, done: true });
  expect((await yard.read('/v1/batches?limit=2')).items[1].id).toBe(body.id);
});

test('a batch whose fetch is deleted still ends', async () => {
  const mute = await startOrigin(silence);
  const { id } = (await yard.post('/v1/batches', [mute.url])).body;

  await yard.delete(`/v1/fetches/${(await results({ id }))[0].id}`);

  expect(await yard.read(`/v1/batches/${id}?wait=50`)).toMatchObject({ done: true, counts: { canceled: 1 } });
});
