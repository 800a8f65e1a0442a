import { randomBytes } from 'node:crypto';
import { constants } from 'node:http2';
import { setTimeout as sleep } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { trustedCertificate } from '../support/certificates.js';
import { redirect, startOrigin } from '../support/origin.js';
import { latch, times } from '../support/resources.js';
import { startService } from '../support/service.js';

const yard = await startService();
const tls = await trustedCertificate();
const startH2 = (handler) => startOrigin(handler, { tls, h2: true });

test.for([
  ['auto', 'GET', '2'],
  ['auto', 'PUT', '2'],
  ['auto', 'POST', '1.1'],
  ['1.1', 'GET', '1.1'],
  ['2', 'POST', '2'],
])('httpVersion %s sends %s over HTTP/%s', async ([httpVersion, method, used]) => {
  const site = await startH2(({ body, httpVersion }) => `${httpVersion} ${body}`);

  const { response } = await yard.once({
    url: site.url,
    httpVersion,
    method,
    body: 'b',
    headers: { Connection: 'keep-alive' },
  });

  expect(response).toMatchObject({ httpVersion: used, text: `${used === '2' ? '2.0' : used} b` });
});

test('demanding HTTP/2 fails where it is not offered, and works without TLS where it is spoken', async () => {
  const old = await startOrigin(undefined, { tls });
  const cleartext = await startOrigin(undefined, { h2: true });

  expect((await yard.once({ url: old.url, httpVersion: '2' })).error).toMatchObject({
    code: 'protocol_failure',
    requestSent: false,
  });
  expect((await yard.once({ url: cleartext.url, httpVersion: '2' })).response.httpVersion).toBe('2');
});

test("the host's limit counts requests, which share one connection", async () => {
  const full = latch();
  const site = await startH2(async ({ path }) => {
    if (site.inFlight === 6) full.open();
    return path === '/first' ? 'ok' : full.then(() => sleep(10, 'ok'));
  });
  await yard.once({ url: `${site.url}/first` });

  await Promise.all(times(40, () => yard.once({ url: site.url })));

  expect([site.requests.length, site.peak, site.listening.connections]).toEqual([41, 6, 1]);
});

test('a request in flight survives a graceful GOAWAY, and the next takes a new connection', async () => {
  const site = await startH2((_, response) => {
    response.stream.session.goaway(constants.NGHTTP2_NO_ERROR, response.stream.id);
    return sleep(50, 'done');
  });

  for (const _ of [1, 2])
    expect((await yard.once({ url: site.url, httpVersion: '2', body: 'x' })).response?.text).toBe('done');

  expect([site.requests.length, site.listening.connections]).toEqual([2, 2]);
});

test('a POST whose stream is refused is sent again', async () => {
  const site = await startH2((_, response) =>
    site.requests.length === 1 ? response.stream.close(constants.NGHTTP2_REFUSED_STREAM) : 'ok',
  );

  expect((await yard.once({ url: site.url, httpVersion: '2', body: 'x' })).state).toBe('finished');
});

test.for([
  ['a reset stream', (response) => response.stream.destroy(new Error('broken'))],
  ['a lost connection', (_, site) => [...site.listening.sockets][0].destroy()],
])('%s mid-body is an error', async ([, cut]) => {
  const site = await startH2((_, response) => void response.write('part', () => setTimeout(cut, 50, response, site)));

  expect(await yard.once({ url: site.url })).toMatchObject({ response: null, error: { code: 'remote_host_closed' } });
});

test('redirects, cookies, large headers and large bodies work both ways', async () => {
  const big = randomBytes(3_000_000);
  const site = await startH2(({ path, bytes }) =>
    path === '/'
      ? redirect('/caf\xc3\xa9', 307, { 'set-cookie': ['a=1', 'b=2'] })
      : { headers: { 'content-encoding': 'gzip', big: 'a'.repeat(34_000) }, body: gzipSync(bytes) },
  );

  const fetch = await yard.once({ url: site.url, method: 'PUT', bodyBase64: big.toString('base64') });

  expect(site.requests[1]).toMatchObject({ path: '/caf%C3%A9', headers: { cookie: 'a=1; b=2' } });
  expect(fetch.response.headers.big).toHaveLength(34_000);
  expect((await yard.bytes(fetch)).equals(big)).toBe(true);
});

test('canceling one request closes its stream and spares the others', async () => {
  const answer = latch();
  const site = await startH2(({ path }) => (path === '/first' ? 'ok' : answer.then(() => 'ok')));
  await yard.once({ url: `${site.url}/first` });
  const [canceled, spared] = await Promise.all(times(2, () => yard.submit({ url: site.url, retry: { attempts: 1 } })));
  await expect.poll(() => site.inFlight).toBe(2);

  await yard.post(`/v1/fetches/${canceled.id}/cancel`);

  await expect.poll(() => site.inFlight).toBe(1);
  answer.open();
  expect((await yard.ended(spared)).state).toBe('finished');
  expect(site.requests).toHaveLength(3);
});
