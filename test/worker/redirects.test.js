import { expect, test } from 'vitest';
import { LIMITS } from '../../shared/base/limits.ts';
import { refererAbroad } from '../../worker/http/referer.ts';
import { trustedCertificate } from '../support/certificates.js';
import { redirect, startOrigin, startRawOrigin } from '../support/origin.js';
import { times } from '../support/resources.js';
import { startService } from '../support/service.js';

const yard = await startService();
const bounce = ({ path }) => {
  const query = new URL(path, 'http://origin').searchParams;
  return query.has('to') ? redirect(query.get('to'), Number(query.get('status') ?? 302)) : 'arrived';
};
const site = await startOrigin(bounce);
const other = await startOrigin(bounce);
const secure = await startOrigin(bounce, { tls: await trustedCertificate() });
const via = (origin, to, status = 302) => `${origin.url}/?status=${status}&to=${encodeURIComponent(to)}`;

test.for([
  [301, 'POST', 'GET'],
  [302, 'POST', 'GET'],
  [303, 'POST', 'GET'],
  [303, 'PUT', 'GET'],
  [301, 'PUT', 'PUT'],
  [302, 'DELETE', 'DELETE'],
  [307, 'POST', 'POST'],
  [308, 'PATCH', 'PATCH'],
])('after a %i, %s goes on as %s', async ([status, method, next]) => {
  const url = via(site, '/end', status);

  const { response } = await yard.once({ url, method, json: 1, headers: { 'Content-Language': 'en' } });

  expect(response).toMatchObject({ url: `${site.url}/end`, redirects: [{ status, url, location: `${site.url}/end` }] });
  const seen = site.requests.at(-1);
  const content = Object.keys(seen.headers).filter((name) => name.startsWith('content-'));
  expect([seen.method, seen.body, content.length]).toEqual(next === 'GET' ? ['GET', '', 0] : [next, '1', 3]);
});

test('a HEAD stays a HEAD after a 303', async () => {
  await yard.once({ url: via(site, '/end', 303), method: 'HEAD' });

  expect(site.requests.at(-1)).toMatchObject({ method: 'HEAD', path: '/end' });
});

test.for([
  ['no-less-safe', [200, 200, 200, 'insecure_redirect']],
  ['same-origin', [200, 'insecure_redirect', 'insecure_redirect', 'insecure_redirect']],
  ['manual', [302, 302, 302, 302]],
  ['always', [200, 200, 200, 200]],
])('the policy %s, within an origin, to another, up to https and down from it', async ([policy, expected]) => {
  const urls = [via(site, '/end'), via(site, other.url), via(site, secure.url), via(secure, site.url)];

  const fetches = await Promise.all(urls.map((url) => yard.once({ url, redirect: { policy } })));

  expect(fetches.map(({ error, response }) => error?.code ?? response.status)).toEqual(expected);
});

test('only harmless headers go to another origin', async () => {
  const headers = {
    Authorization: 'Bearer t',
    Cookie: 'a=1',
    'X-Api-Key': 'k',
    'Accept-Language': 'de',
    'User-Agent': 'ua',
  };

  await yard.once({ url: via(site, via(site, other.url)), headers });

  expect(site.requests.at(-1).headers).toMatchObject({ authorization: 'Bearer t', cookie: 'a=1', 'x-api-key': 'k' });
  expect(Object.keys(other.requests.at(-1).headers).sort()).toEqual(
    ['accept', 'accept-encoding', 'accept-language', 'connection', 'host', 'user-agent'].sort(),
  );
});

test.for([
  ['within the origin', via(site, '/end'), site, 'https://u:p@page.example/a?b', 'https://u:p@page.example/a?b'],
  ['to another origin', via(site, other.url), other, 'http://u:p@page.example:81/a?b', 'http://page.example:81/'],
  ['up to https', via(site, secure.url), secure, 'https://page.example/a', 'https://page.example/'],
  ['down to http', via(secure, site.url), site, 'https://page.example/a', undefined],
  ['down to http and on', via(secure, via(site, other.url)), other, 'https://page.example/a', undefined],
  ['to another origin, if it is no URL', via(site, other.url), other, 'token', undefined],
  ['to another origin, if it has none', via(site, other.url), other, 'app:token', undefined],
])('a Referer and a redirect %s', async ([, url, target, referer, sent]) => {
  const { response } = await yard.once({ url, headers: { referer }, redirect: { policy: 'always' } });

  expect([response.text, target.requests.at(-1).headers.referer]).toEqual(['arrived', sent]);
});

test.for([
  ['https://page.example/a', 'http://plain.example/', undefined],
  ['https://page.example/a', 'http://app.localhost/', 'https://page.example/'],
  ['http://page.example/a', 'http://plain.example/', 'http://page.example/'],
])('of the Referer %s, %s is told %s', ([referer, url, told]) => {
  expect(refererAbroad(referer, { url, redirects: [{ url: 'http://first.example/' }] })).toBe(told);
});

test('only the hop count limits a loop', async () => {
  const loop = await startOrigin(() => redirect('/'));

  const fetch = await yard.fetch({ url: loop.url, redirect: { max: 3 } });

  expect(fetch.error.code).toBe('too_many_redirects');
  expect(loop.requests).toHaveLength(4);
  expect(loop.listening.connections).toBe(1);
});

/** Redirects `/N` to `/N-1` with a URL of the greatest length, and answers `/0` with a body that needs a file. */
async function startLongChain() {
  const chain = await startOrigin(({ path }) => {
    const left = Number.parseInt(path.slice(1), 10);
    return left > 0 ? redirect(`${chain.url}/${left - 1}?`.padEnd(LIMITS.urlLength, 'x')) : 'x'.repeat(3e6);
  });
  return chain;
}

test('twenty redirects to the longest URLs are followed, and the event of the head does not store them again', async () => {
  const chain = await startLongChain();

  const { id, response } = await yard.fetch({ url: `${chain.url}/20` });

  expect(response.redirects.map(({ location }) => location.length)).toEqual(times(20, () => LIMITS.urlLength));
  const logged = (await yard.redis.client.lrange(`{fy}:e:${id}`, 0, -1)).map((text) => JSON.parse(text));
  expect(logged.find(({ type }) => type === 'headers').data.length).toBeLessThan(2 * LIMITS.urlLength);
});

test('redirects whose URLs come to more than that end the fetch, whatever its `max`', async () => {
  const chain = await startLongChain();

  const { error } = await yard.fetch({ url: `${chain.url}/100`, redirect: { max: 100 } });

  expect(error).toMatchObject({ code: 'too_many_redirects', message: expect.stringContaining('1310720 characters') });
  expect(chain.requests).toHaveLength(21);
});

test('without a jar, the oldest cookies make room for large new ones', async () => {
  const cookiesOf = (hop) => times(50, (n) => `c=${'v'.repeat(4000)}; Path=/${hop}-${n}`);
  const route = ['/0', '/1', '/2', '/0-0', '/0-19', '/0-20', '/2-49'];
  const giver = await startOrigin(({ path }) => {
    const at = route.indexOf(path);
    return route[at + 1] ? redirect(route[at + 1], 302, at < 3 ? { 'set-cookie': cookiesOf(at) } : {}) : 'arrived';
  });

  await yard.once({ url: `${giver.url}/0` });

  // Of these 150, the last 130 fit into 512 KiB.
  expect(giver.requests.slice(3).map(({ headers }) => 'cookie' in headers)).toEqual([false, false, true, true]);
});

test('a redirect to the same URL is followed with the cookie that it set, with no jar too', async () => {
  const gate = await startOrigin(({ headers }) => headers.cookie ?? redirect('/', 302, { 'set-cookie': 'seen=1' }));

  expect((await yard.once({ url: gate.url })).response.text).toBe('seen=1');
});

test.for([
  ['/caf\xc3\xa9?q=\xc3\xa9', '/caf%C3%A9?q=%C3%A9'],
  ['/caf\xe9', '/caf%E9'],
  ['/already%20done/a b', '/already%20done/a%20b'],
])('raw bytes in a Location are percent-encoded once: %s', async ([location, path]) => {
  const raw = await startRawOrigin(`HTTP/1.1 302 Found\r\nLocation: ${site.url}${location}\r\n\r\n`);

  await yard.once({ url: raw.url });

  expect(site.requests.at(-1).path).toBe(path);
});

test('a redirect never leaves http and https, and a broken one is named', async () => {
  const codeFor = async (to) => (await yard.once({ url: via(site, to), redirect: { policy: 'always' } })).error.code;

  expect(await Promise.all(['file:///missing', 'data:,x', 'ftp://127.0.0.1/', 'http://[bad'].map(codeFor))).toEqual([
    'insecure_redirect',
    'insecure_redirect',
    'insecure_redirect',
    'protocol_failure',
  ]);
});

test('a 302 without a Location is the response, and an endless redirect body is not waited for', async () => {
  const odd = await startOrigin(({ path }, response) => {
    if (path === '/nowhere') return { status: 302, body: 'lost' };
    response.writeHead(302, { location: site.url }).write('and on');
  });

  expect(await yard.once({ url: `${odd.url}/nowhere` })).toMatchObject({
    state: 'finished',
    response: { text: 'lost' },
  });
  expect((await yard.once({ url: odd.url })).response.text).toBe('arrived');
  await expect.poll(() => odd.inFlight).toBe(0);
});
