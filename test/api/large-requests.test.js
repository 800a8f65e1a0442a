import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { issue, paddedAuthority } from '../support/certificates.js';
import { startOrigin } from '../support/origin.js';
import { until } from '../support/resources.js';
import { s3Error, startS3, startS3Proxy } from '../support/s3.js';
import { startWatched } from '../support/script-work.js';
import { startService } from '../support/service.js';

// A request of megabytes rests in the body store. Each site here can be reached only with the large setting.

async function startSite(handler) {
  const certificate = await issue();
  const site = await startOrigin(handler, { tls: certificate });
  return { site, request: { url: site.url, tls: paddedAuthority(certificate) } };
}

const finished = async (yard) => (await yard.read('/v1/fetches?state=finished')).items;

test('it is sent, shown and retried whole in short scripts, and its file goes with it', async () => {
  const yard = await startWatched();
  const { site, request } = await startSite();

  const first = await yard.fetch({ ...request, method: 'PUT', body: 'text', headers: { 'x-a': 'b' } });
  const { body: retry } = await yard.post(`/v1/fetches/${first.id}/retry`, { settings: { headers: { 'x-a': 'c' } } });
  await yard.delete(`/v1/fetches/${first.id}`);

  expect((await yard.ended(retry)).state).toBe('finished');
  expect(site.requests.map(({ method, body, headers }) => [method, body, headers['x-a']])).toEqual([
    ['PUT', 'text', 'b'],
    ['PUT', 'text', 'c'],
  ]);
  const shown = await yard.read(`/v1/fetches/${retry.id}/request`);
  expect(JSON.stringify(shown)).toContain(JSON.stringify(request.tls.ca));
  await yard.expectShortScripts();
  await yard.delete(`/v1/fetches/${retry.id}`);
  await expect.poll(yard.files).toEqual([]);
});

test.for([
  ['a batch', (yard, { url, tls }) => yard.post('/v1/batches', { requests: [url, url], defaults: { tls } })],
  ['a schedule', (yard, request) => yard.write('/v1/schedules/s', { everyMs: 1000, request })],
  ['a listing', (yard, request) => yard.submit({ ...request, paginate: { next: 'link' } })],
])('the fetches of %s are made in short scripts', async ([, make]) => {
  const yard = await startWatched();
  const { request } = await startSite(({ path }) => ({ headers: path === '/' ? { link: '</2>; rel="next"' } : {} }));

  await make(yard, request);

  await until(async () => (await finished(yard)).length >= 2);
  await yard.expectShortScripts();
});

test('so is the fetch of its robots file, whose request is held while it runs and then deleted', async () => {
  const yard = await startWatched();
  let unused;
  const { site, request } = await startSite(async ({ path }) => {
    if (path === '/robots.txt') unused = await yard.redis.client.zcard('{fy}:unused-uploads');
    return 'ok';
  });

  const { id } = await yard.fetch({ ...request, robots: true });

  expect([site.paths(), unused]).toEqual([['/robots.txt', '/'], 0]);
  await yard.expectShortScripts();
  await yard.delete(`/v1/fetches/${id}`);
  await expect.poll(yard.files).toEqual([]);
});

test('a data: URL of megabytes is decoded and shown whole in short scripts', async () => {
  const yard = await startWatched();
  const text = 'é'.repeat(1e6);

  const fetch = await yard.fetch({ url: `data:,${text}` });

  const url = `data:,${encodeURIComponent(text)}`;
  expect([fetch.request.url === url, fetch.response.url === url]).toEqual([true, true]);
  expect(`${await yard.bytes(fetch)}` === text).toBe(true);
  await yard.expectShortScripts();
});

/** A large request that has not started. */
async function startHeld(settings) {
  const yard = await startService();
  const { site, request } = await startSite();
  await yard.write(`/v1/hosts/${site.host}`, { paused: true });
  const fetch = await yard.submit({ ...request, ...settings });
  const resume = () => yard.write(`/v1/hosts/${site.host}`, { paused: false });
  return { yard, site, fetch, resume };
}

const flipBit = (bytes) => bytes.with(1e5, bytes[1e5] ^ 1);

test.for([
  ['missing', (file) => rmSync(file)],
  ['altered', (file) => writeFileSync(file, flipBit(readFileSync(file)))],
])('if its file is %s, it and its retry fail unsent, and can be read', async ([fault, damage]) => {
  const { yard, site, fetch, resume } = await startHeld({ metadata: { n: 1 } });
  damage(yard.files()[0]);

  await resume();

  const error = { code: 'storage_failed', message: expect.stringContaining(fault), requestSent: false };
  expect(await yard.ended(fetch)).toMatchObject({ metadata: { n: 1 }, error });
  expect(await yard.ended((await yard.post(`/v1/fetches/${fetch.id}/retry`)).body)).toMatchObject({ error });
  expect(site.requests).toEqual([]);
});

test('if the body store refuses it, it is accepted all the same', async () => {
  const proxy = await startS3Proxy(await startS3());
  const yard = await startService(proxy.flags);
  const { request } = await startSite();
  proxy.fault = ({ method }) => method === 'PUT' && s3Error(403, 'AccessDenied');

  expect((await yard.fetch(request)).state).toBe('finished');
  expect(proxy.requests.some(({ fault }) => fault)).toBe(true);
});

test('its webhook is still delivered once it has been deleted', async () => {
  const receiver = await startOrigin(() => ({ status: isDeleted ? 200 : 503, headers: { 'retry-after': '1' } }));
  let isDeleted = false;
  const { yard, fetch, resume } = await startHeld({ webhook: receiver.url });
  await resume();
  await until(() => receiver.requests.length > 0);

  await yard.delete(`/v1/fetches/${fetch.id}`);
  await expect.poll(yard.files).toEqual([]);
  const before = receiver.requests.length;
  isDeleted = true;

  await expect.poll(() => receiver.requests.length).toBeGreaterThan(before);
  expect(receiver.requests.at(-1).body).toContain(fetch.id);
});
