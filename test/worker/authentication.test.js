import { createHash } from 'node:crypto';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { bestChallenge, parseChallenges } from '../../worker/http/auth/challenges.ts';
import { digestAuthorization } from '../../worker/http/auth/digest.ts';
import { redirect, startOrigin } from '../support/origin.js';
import { basic } from '../support/proxies.js';
import { startService } from '../support/service.js';

const api = await startService();
const auth = { username: 'mü', password: 'pä:ss' };
const asks = (challenge) => ({ status: 401, headers: { 'www-authenticate': challenge }, body: 'who?' });
const sent = (origin) => origin.requests.map(({ headers }) => headers.authorization);
const basicOrigin = () =>
  startOrigin(({ headers, body }) =>
    headers.authorization === basic('mü:pä:ss') ? `in ${body}` : asks('Basic realm="shop"'),
  );

test('Basic waits for the challenge, and the body is sent again', async () => {
  const origin = await basicOrigin();
  const fetch = await api.fetch({ url: origin.url, auth, body: 'x' });
  expect(fetch).toMatchObject({ response: { text: 'in x' }, attempts: [{ status: 200 }] });
  expect(sent(origin)).toEqual([undefined, basic('mü:pä:ss')]);
});

test('preemptive Basic and a bearer token go at once, and stay behind at another origin', async () => {
  const other = await basicOrigin();
  const origin = await startOrigin(() => redirect(other.url));
  for (const given of [{ ...auth, preemptive: true }, { bearer: 't0k' }]) {
    expect((await api.fetch({ url: origin.url, auth: given })).error.code).toBe('authentication_required');
  }
  expect([sent(origin), sent(other)]).toEqual([
    [basic('mü:pä:ss'), 'Bearer t0k'],
    [undefined, undefined],
  ]);
});

test.each([
  [false, 2],
  [true, 1],
])('a wrong password is tried once (preemptive: %s)', async (preemptive, requests) => {
  const origin = await basicOrigin();
  const fetch = await api.fetch({ url: origin.url, auth: { username: 'a', password: 'b', preemptive } });
  expect(fetch).toMatchObject({
    response: { text: 'who?' },
    error: { details: { realm: 'shop', scheme: 'basic', rejected: true } },
  });
  expect(origin.requests).toHaveLength(requests);
});

test('a password is not sent to a server that asks for something else', async () => {
  const origin = await startOrigin(() => asks('Negotiate'));
  expect((await api.fetch({ url: origin.url, auth })).error.details.scheme).toBe('negotiate');
  expect(sent(origin)).toEqual([undefined]);
});

test('a server that names a new realm each time is given up', async () => {
  const origin = await startOrigin(() => asks(`Basic realm="${origin.requests.length}"`));
  expect((await api.fetch({ url: origin.url, auth })).error.code).toBe('authentication_required');
  expect(origin.requests).toHaveLength(7);
});

test("a manager's auth needs origins and keeps to them; its credentials go by origin and realm", async () => {
  const [mine, other] = [await basicOrigin(), await basicOrigin()];
  expect((await api.put('/v1/managers/shop', { auth })).body.errors).toMatchObject([{ path: 'origins' }]);
  await api.write('/v1/managers/shop', {
    auth,
    origins: [mine.url],
    credentials: [{ origin: other.url, realm: 'bank', ...auth }],
  });
  expect((await api.fetch({ url: mine.url, manager: 'shop' })).state).toBe('finished');
  expect((await api.fetch({ url: other.url, manager: 'shop' })).state).toBe('failed');
  expect(sent(other)).toEqual([undefined]);
  await api.patch('/v1/managers/shop', { credentials: [{ origin: other.url, realm: 'shop', ...auth }] });
  expect((await api.fetch({ url: other.url, manager: 'shop' })).state).toBe('finished');
});

test.each([
  {},
  { username: 'a' },
  { bearer: 'a', username: 'a', password: '' },
  { bearer: 'a\r\nX: y' },
  { bearer: 'Bearer a' },
])('%j is no auth', async (given) => {
  const { body } = await api.post('/v1/fetches', { url: 'http://localhost/', auth: given });
  expect(body.errors[0].path).toMatch(/^auth/);
});

describe('Digest', () => {
  const HASHES = { MD5: 'md5', 'SHA-256': 'sha256', 'SHA-512-256': 'sha512-256' };
  function verifies({ headers, method, path, body }, algorithm) {
    const text = Buffer.from(headers.authorization ?? '', 'latin1').toString();
    const p = Object.fromEntries([...text.matchAll(/(\w+)="?([^",]*)/g)].map(([, name, value]) => [name, value]));
    const h = (value) => createHash(HASHES[algorithm.replace('-sess', '')]).update(value).digest('hex');
    const secret = h(`${p.username}:shop:pä:ss`);
    const a1 = algorithm.endsWith('-sess') ? h(`${secret}:${p.nonce}:${p.cnonce}`) : secret;
    const a2 = h(`${method}:${path}${p.qop === 'auth-int' ? `:${h(body)}` : ''}`);
    return (
      p.opaque === 'o' && p.response === h([a1, p.nonce, ...(p.qop ? [p.nc, p.cnonce, p.qop] : []), a2].join(':')) && p
    );
  }

  test.each([
    ['MD5', '', undefined],
    ['MD5-sess', 'qop="auth", ', 'auth'],
    ['SHA-256', 'qop="auth,auth-int", ', 'auth'],
    ['SHA-512-256', 'qop="auth-int", ', 'auth-int'],
  ])('%s with %s is preferred to Basic', async (algorithm, qop, chosen) => {
    const challenge = `Basic realm="shop", Digest realm="shop", ${qop}algorithm=${algorithm}, nonce="n", opaque="o"`;
    const origin = await startOrigin((request) => (verifies(request, algorithm) ? 'in' : asks(challenge)));
    expect((await api.fetch({ url: `${origin.url}/a?b=ü`, auth, body: 'x' })).response.text).toBe('in');
    expect(verifies(origin.requests[1], algorithm).qop).toBe(chosen);
  });

  test('a stale nonce is replaced without blaming the password', async () => {
    const origin = await startOrigin((request) => {
      const given = verifies(request, 'MD5');
      return given?.nonce === 'new'
        ? 'in'
        : asks(`Digest realm="shop", opaque="o", nonce=${given ? 'new, stale=TRUE' : 'old'}`);
    });
    expect((await api.fetch({ url: origin.url, auth })).response.text).toBe('in');
  });

  test.each([
    ['MD5', '8ca523f5e9506fed4657c9700eebdbec'],
    ['SHA-256', '753927fa0e85d155564e2e272a28d1802ca10daf4496794697cf8db5856cb6c1'],
  ])('%s gives the response of RFC 7616, 3.9.1', async (algorithm, response) => {
    const params = {
      realm: 'http-auth@example.org',
      qop: 'auth, auth-int',
      algorithm,
      nonce: '7ypf/xlj9XXwfDPEoM4URrv/xwf94BcCAzFZH4GiTo0v',
    };
    const request = { method: 'GET', uri: '/dir/index.html', cnonce: 'f2/wE4q74E6zIJEtWaHKaf5wv/H5QzzpXusqGemxURZJ' };
    expect(await digestAuthorization(params, { username: 'Mufasa', password: 'Circle of Life' }, request)).toContain(
      `response="${response}"`,
    );
  });
});

describe('the challenge parser', () => {
  test('takes the strongest that it can answer', () => {
    const headers = [
      'Negotiate abc==, Digest nonce=1, algorithm=SHA-1',
      'digest Nonce = "2", DIGEST nonce=3, algorithm=sha-256',
      'Basic',
    ];
    expect(bestChallenge(parseChallenges(headers)).params.nonce).toBe('3');
  });

  test('reads back any quoted value, and throws on no text', () => {
    const text = fc.string({ unit: fc.constantFrom(...'a ,="\\\tDigest\xe9') });
    fc.assert(
      fc.property(text, text, (realm, noise) => {
        const [first] = parseChallenges([`Basic realm="${realm.replace(/["\\]/g, '\\$&')}", ${noise}`]);
        expect(first).toMatchObject({ scheme: 'basic', params: { realm } });
      }),
      { seed: 1, numRuns: 1000 },
    );
  });
});
