import { once } from 'node:events';
import { request as send } from 'node:http';
import { rootCertificates } from 'node:tls';
import { brotliCompressSync, deflateSync, gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { LIMITS, MIB } from '../../shared/base/limits.ts';
import { startOrigin } from '../support/origin.js';
import { KEY, startService } from '../support/service.js';

// No workers, so nothing is ever fetched from here. `api` gets only what it must refuse.
const [api, accepting] = [await startService({ role: 'api' }), await startService({ role: 'api' })];
const { url } = await startOrigin();

const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
const named = (count, value) => Object.fromEntries(times(count, (n) => [`x-${n}`, value]));
const repeated = (count, json) => `[${`${json},`.repeat(count - 1)}${json}]`;
const withField = (field, json) => `{"url":"${url}","${field}":${json}}`;
const han = times(20_000, (n) => String.fromCodePoint(0x4e00 + n)).join('');
const [FETCH, BATCH, MANAGER] = ['POST /v1/fetches', 'POST /v1/batches', 'PUT /v1/managers/m'];

test.for([
  [FETCH, 'only brackets', () => '['.repeat(1e6), /200 levels/],
  [BATCH, 'only brackets', () => '['.repeat(1e6), /200 levels/],
  ['POST /v1/jars/j/import', 'only brackets', () => '['.repeat(1e6), /200 levels/],
  [FETCH, 'too many objects', () => withField('json', repeated(1.6e6, '{}')), /^json: .*1500000 objects.*"body"/],
  [FETCH, 'too many values', () => withField('json', repeated(5.1e6, '1')), /5000000 values/],
  [FETCH, 'too many names', () => ({ url, json: named(260_000, 1) }), /250000 different field names/],
  [FETCH, 'a huge form', () => withField('form', `{"a":${repeated(1e6, '{}')}}`), /^form: .*100000 values/],
  [FETCH, 'a wrong form', () => withField('form', `{"a":${repeated(9e4, '{}')}}`), /^form.a.0: must be a string[^;]*$/],
  [FETCH, 'a long name over a list', () => ({ url, form: { ['a'.repeat(5e4)]: times(5000, () => 1) } }), /16 MiB/],
  [MANAGER, 'a long name over a list', () => ({ ['a'.repeat(5e4)]: times(5000, () => ({ a: 1 })) }), /16 MiB/],
  [MANAGER, "a request's free field", () => `{"json":${repeated(2e5, '{}')}}`, /100000 values/],
  [MANAGER, 'too many bytes', () => ({ credentials: times(300, () => credential()) }), /4 MiB/],
  [
    FETCH,
    'too many authorities',
    () => ({ url, tls: { ca: times(3, () => rootCertificates[0].repeat(334)) } }),
    /1000 cert/,
  ],
  [FETCH, 'a huge host name', () => ({ url: `http://${han}` }), /^url: .*longer than DNS/],
  [MANAGER, 'huge host names', () => ({ origins: times(50, () => `http:${han}`) }), /^origins.0: .*longer than DNS/],
  [MANAGER, 'a huge host name in a secret', () => ({ proxy: `socks5://a:b@${han}` }), /^proxy: .*longer than DNS/],
  [FETCH, "a huge part's name", () => ({ url, multipart: [{ name: han, value: '' }] }), /name: .*4096 characters/],
  [BATCH, 'a huge request', () => [{ url, tags: times(2e5, () => 1) }], /^line 1: requests.0.tags: .*100000 values/],
  [BATCH, 'too many headers', () => ({ requests: [url], defaults: { headers: named(2000, 'v') } }), /1000 headers/],
  [
    BATCH,
    'defaults that multiply',
    () => ({ requests: times(20_000, () => url), defaults: { metadata: 'x'.repeat(60_000) } }),
    /1 GiB/,
  ],
])('%s with %s is refused by a limit that it names, and stores nothing', async ([route, , make, detail]) => {
  const { status, body } = await api.call(...route.split(' '), make());

  expect([status, body.detail]).toEqual([400, expect.stringMatching(detail)]);
  expect(await api.redis.dataKeys()).toEqual([]);
});

function credential() {
  return { origin: url, username: 'a', password: 'x'.repeat(16_000) };
}

test('a manager that requests name for themselves counts towards what a batch inherits', async () => {
  await accepting.write('/v1/managers/large', { credentials: times(200, credential) });

  const { body } = await accepting.post(
    '/v1/batches',
    times(400, () => ({ url, manager: 'large' })),
  );

  expect(body.detail).toContain('1 GiB');
});

test.for([
  ['unknown fields', FETCH, () => ({ url, ...named(50_000, 1) })],
  [
    'unknown fields with long names',
    FETCH,
    () => ({ url, ...Object.fromEntries(times(200, (n) => [n + 'x'.repeat(5e4), 1])) }),
  ],
  ['wrong requests', BATCH, () => times(5000, () => ({ url: 5, tags: 5, method: 5 }))],
])('a refusal of many %s stays short', async ([, route, make]) => {
  const { body, bytes } = await api.call(...route.split(' '), make());

  expect(body.errors).toHaveLength(LIMITS.shownErrors);
  expect(bytes.length).toBeLessThan(50_000);
});

test.for([
  ['a long login', () => url.replace('//', `//a:${'x'.repeat(2000)}@`)],
  ['a long path', () => `${url}/${'x'.repeat(2000)}`],
  ['a long query', () => `${url}?${'x'.repeat(2000)}`],
  ['long data', () => `data:,${'x'.repeat(2000)}`],
])('%s is not taken for a long host name', async ([, make]) => {
  expect((await accepting.post('/v1/fetches', { url: make() })).status).toBe(202);
});

test.for([
  ['authorities', () => ({ url, tls: { ca: times(6, (n) => `# ${'x'.repeat(1e6)}\n${rootCertificates[n]}`) } })],
  ['data that grows when it is escaped', () => ({ url: `data:,${'é'.repeat(MIB)}` })],
])('a request with megabytes of %s is accepted, as the first release documents', async ([, make]) => {
  expect((await accepting.post('/v1/fetches', make())).status).toBe(202);
});

test('a Set-Cookie value that is far too long is rejected with its limit', async () => {
  const setCookie = [`a=b${';a'.repeat(10_000)}`, `a=b; Domain=${han.slice(0, 5000)}`, 'c=d'];

  const { body } = await accepting.post('/v1/jars/j/cookies', { url, setCookie });

  expect(body.accepted).toBe(1);
  expect(body.rejected.map(({ reason }) => reason)).toEqual([
    'It exceeds 16384 characters',
    'Its Domain is not a valid name',
  ]);
});

test('large data and text that only looks like deep JSON are accepted', async () => {
  const json = times(150_000, (id) => ({ id }));
  const answers = [
    await accepting.post('/v1/fetches', { url, json }),
    await accepting.post('/v1/batches', [{ url, json }]),
    await accepting.put('/v1/schedules/s', { cron: '@yearly', request: { url, json } }),
    await accepting.post('/v1/fetches', { url, body: '\\"[{'.repeat(1000), tags: ['\\'], metadata: '['.repeat(1000) }),
  ];

  expect(answers.map(({ status }) => status)).toEqual([202, 202, 200, 202]);
});

test.for([
  ['gzip', gzipSync],
  ['deflate', deflateSync],
  ['br', brotliCompressSync],
])('a call in %s is read, and its limit holds for the decoded bytes', async ([coding, encode]) => {
  const post = (bytes) => accepting.post('/v1/fetches', bytes, { 'content-encoding': coding });

  expect((await post(encode(JSON.stringify({ url, body: 'x'.repeat(MIB) })))).status).toBe(202);
  expect((await post(encode(Buffer.alloc(17 * MIB)))).status).toBe(413);
  expect((await post(encode(JSON.stringify({ url })).subarray(0, 9))).status).toBe(400);
});

test('an unknown content coding is 415', async () => {
  expect((await api.post('/v1/fetches', { url }, { 'content-encoding': 'rot13' })).status).toBe(415);
});

/** Announces `length` bytes and sends `sent` of them. */
function startCall(service, length, sent) {
  const call = send(`${service.url}/v1/batches`, {
    method: 'POST',
    headers: { authorization: `Bearer ${KEY}`, 'content-length': length, connection: 'keep-alive' },
  }).on('error', () => {});
  return new Promise((resolve) => call.write(Buffer.alloc(sent, '\n'), () => resolve(call)));
}

test('a call that announces too much is refused before it has been sent', async () => {
  const call = await startCall(api, 100 * MIB, 10);

  expect((await once(call, 'response'))[0].statusCode).toBe(413);
  call.destroy();
});

test('large calls that come at once are all accepted', async () => {
  const body = JSON.stringify({ url, body: 'x'.repeat(12 * MIB) });

  const answers = await Promise.all(times(6, () => accepting.post('/v1/fetches', body)));

  expect(answers.map(({ status }) => status)).toEqual(times(6, () => 202));
});

test('senders that stall hold up no modest call, and give their room back when they leave', async () => {
  const stalled = await Promise.all([40, 16, 16].map((sent) => startCall(accepting, 60 * MIB, sent * MIB)));

  expect((await accepting.post('/v1/fetches', { url, body: 'x'.repeat(MIB / 2) })).status).toBe(202);
  const large = accepting.post('/v1/batches', url + ' '.repeat(20 * MIB));
  for (const call of stalled) call.destroy();
  expect((await large).status).toBe(202);
});

test('a caller who waits for the end of a large call holds no room', async () => {
  const before = (await accepting.read('/v1/stats')).counts.queued;
  const body = { requests: times(2, () => ({ url, body: 'x'.repeat(9 * MIB) })) };

  for (const _ of times(2, String)) accepting.open('POST', '/v1/batches?wait=600', body).catch(() => {});

  await expect.poll(async () => (await accepting.read('/v1/stats')).counts.queued).toBe(before + 4);
});
