import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { apiClient } from '../support/api.js';
import { redirect, startOrigin } from '../support/origin.js';
import { startService } from '../support/service.js';

test('with keys, every route but the health checks needs one of them', async () => {
  const { url } = await startService({ role: 'api', apiKeys: 'first, second' });
  const status = async (key, path = '/v1/fetches') => (await apiClient(url, key).get(path)).status;

  expect(await Promise.all(['first', 'second', 'firs', 'first,second', undefined].map((key) => status(key)))).toEqual([
    200, 200, 401, 401, 401,
  ]);
  expect(
    await Promise.all(['/v1/webhooks/secret', '/healthz', '/readyz'].map((path) => status(undefined, path))),
  ).toEqual([401, 200, 200]);
  expect((await apiClient(url).get('/v1/fetches')).headers['www-authenticate']).toBe('Bearer');
});

test('without keys, a web page cannot drive the API', async () => {
  const yard = await startService();
  const { host, port } = new URL(yard.url);
  const status = async (headers) => (await yard.get('/v1/fetches', headers)).status;

  for (const headers of [
    { host: `rebound.example:${port}` },
    { host: `127.0.0.1.rebound.example:${port}` },
    { origin: 'https://page.example' },
    { origin: 'http://127.0.0.1:1' },
    { origin: 'null' },
    { 'sec-fetch-site': 'cross-site' },
  ]) {
    expect(await status(headers), JSON.stringify(headers)).toBe(403);
  }
  for (const headers of [
    {},
    { host: `localhost:${port}` },
    { origin: `http://${host}`, 'sec-fetch-site': 'same-origin' },
  ]) {
    expect(await status(headers)).toBe(200);
  }
});

test('secrets are not stored in clear, not logged, and set-cookie shows only on the one fetch', async () => {
  const yard = await startService();
  const site = await startOrigin(({ path }) =>
    path === '/'
      ? redirect('/next', 307, { 'set-cookie': 'first=hidden-cookie' })
      : { headers: { 'set-cookie': 'second=hidden-cookie' }, body: 'x'.repeat(70_000) },
  );
  const receiver = await startOrigin(() => ({ status: receiver.requests.length === 1 ? 500 : 200 }));

  const fetch = await yard.fetch({
    url: site.url.replace('//', '//user:hidden-password@'),
    headers: { 'X-Token': 'hidden-header' },
    body: 'hidden-body'.repeat(10_000),
    jar: 'j',
    webhook: { url: `${receiver.url}/hidden-path`, headers: { 'X-Token': 'hidden-webhook' } },
  });
  await expect.poll(() => receiver.requests.length).toBe(2);

  expect(fetch.request).toEqual({ method: 'POST', url: `${site.url}/` });
  expect(fetch.response.headers['set-cookie']).toEqual(['second=hidden-cookie']);
  const visible = [
    await yard.redis.dump(),
    yard.logs.join(),
    JSON.stringify([await yard.read('/v1/fetches'), await yard.events(fetch)]),
    receiver.requests[1].body,
    ...yard.files().map((path) => readFileSync(path, 'latin1')),
  ];
  expect(visible).toHaveLength(6);
  for (const text of visible) expect(text).not.toContain('hidden-');
});

test.for(['/v1/fetches', '/v1/nothing', '/healthz'])(
  'a browser may not cache, sniff, frame or embed %s',
  async (path) => {
    const { headers } = await fetch(`${(await startService({ role: 'api' })).url}${path}`);

    expect(Object.fromEntries(headers)).toMatchObject({
      'cache-control': 'no-store',
      'x-content-type-options': 'nosniff',
      'content-security-policy': expect.stringContaining('frame-ancestors'),
      'cross-origin-resource-policy': 'same-origin',
    });
    expect(headers.has('x-powered-by')).toBe(false);
  },
);
