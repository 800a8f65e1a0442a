import { expect, test } from 'vitest';
import { trustedCertificate } from '../support/certificates.js';
import { startOrigin } from '../support/origin.js';
import { startService } from '../support/service.js';

const yard = await startService();
const site = await startOrigin();

async function sent(request) {
  const fetch = await yard.once({ url: site.url, ...request });
  expect(fetch.error).toBeNull();
  return site.requests.at(-1);
}

test.for([
  ['get', 'GET'],
  ['Head', 'HEAD'],
  ['post', 'POST'],
  ['PUT', 'PUT'],
  ['patch', 'PATCH'],
  ['delete', 'DELETE'],
  ['OPTIONS', 'OPTIONS'],
  ['PROPFIND', 'PROPFIND'],
])('the method %s is sent as %s', async ([method, onWire]) => {
  expect((await sent({ method })).method).toBe(onWire);
});

test.for([
  [{ body: 'héllo' }, 'text/plain; charset=utf-8', Buffer.from('héllo')],
  [{ body: '' }, 'text/plain; charset=utf-8', Buffer.alloc(0)],
  [{ bodyBase64: 'AP+A' }, 'application/octet-stream', Buffer.of(0, 255, 128)],
  [{ json: { a: [1, 'é'] } }, 'application/json', Buffer.from('{"a":[1,"é"]}')],
  [{ json: null }, 'application/json', Buffer.from('null')],
  [{ form: { a: 'x &y', b: ['1', 2] } }, 'application/x-www-form-urlencoded', Buffer.from('a=x+%26y&b=1&b=2')],
  [{ json: 1, headers: { 'content-TYPE': 'a/b', 'Content-Length': '99' } }, 'a/b', Buffer.from('1')],
])('%j is POSTed as %s', async ([request, type, bytes]) => {
  const seen = await sent(request);

  expect(seen).toMatchObject({
    method: 'POST',
    headers: { 'content-type': type, 'content-length': `${bytes.length}` },
  });
  expect(seen.bytes).toEqual(bytes);
});

test('a GET or a DELETE may have a body', async () => {
  for (const method of ['GET', 'DELETE'])
    expect(await sent({ method, json: { q: 1 } })).toMatchObject({ method, body: '{"q":1}' });
});

test('headers keep their case, their repetitions and their UTF-8 bytes', async () => {
  const { rawHeaders, headers } = await sent({
    headers: { 'X-Many': ['a', 'b'], 'X-Name': 'Zoë €', Host: 'virtual.example' },
  });

  expect(rawHeaders.join('|')).toContain('X-Many|a|X-Many|b');
  expect(Buffer.from(headers['x-name'], 'latin1').toString()).toBe('Zoë €');
  expect(headers.host).toBe('virtual.example');
});

test('the User-Agent names Fetchyard unless it is replaced or removed', async () => {
  expect((await sent({})).headers['user-agent']).toMatch(/^Fetchyard\/\d/);
  expect((await sent({ headers: { 'user-agent': 'mine' } })).headers['user-agent']).toBe('mine');
  expect((await sent({ headers: { 'USER-AGENT': null } })).headers).not.toHaveProperty('user-agent');
});

test('user info in the URL becomes Basic credentials, decoded once', async () => {
  const { headers } = await sent({ url: site.url.replace('//', '//al%40ice:p%23%2523%@') });

  expect(atob(headers.authorization.slice('Basic '.length))).toBe('al@ice:p#%23%');
});

test('international names and paths are encoded, and the fragment is not sent', async () => {
  const seen = await sent({ url: `${site.as('Bücher.localhost')}/café/a b?q=é&r=%2F#part` });

  expect(seen.headers.host).toBe(`xn--bcher-kva.localhost:${site.port}`);
  expect(seen.path).toBe('/caf%C3%A9/a%20b?q=%C3%A9&r=%2F');
  expect((await sent({ url: `${site.url}/bare?` })).path).toBe('/bare?');
});

test('an IPv6 literal works over HTTP and HTTPS, with cookies', async () => {
  for (const tls of [undefined, await trustedCertificate()]) {
    const v6 = await startOrigin(() => ({ headers: { 'set-cookie': 'v=6' } }), { host: '::1', tls });
    await yard.once({ url: v6.url, jar: 'six' });
    expect((await yard.once({ url: v6.url, jar: 'six' })).state).toBe('finished');
    expect(v6.requests[1].headers).toMatchObject({ host: `[::1]:${v6.port}`, cookie: 'v=6' });
  }
});

test('HTTPS verifies the server and names it in SNI', async () => {
  const secure = await startOrigin(({ socket }) => socket.servername, { tls: await trustedCertificate() });

  expect((await yard.once({ url: secure.as('app.localhost') })).response.text).toBe('app.localhost');
});
