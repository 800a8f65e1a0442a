import net from 'node:net';
import { describe, expect, test } from 'vitest';
import { proxiesByRules, rulesFromEnvironment } from '../../worker/net/proxy-rules.ts';
import { issue, trustedCertificate } from '../support/certificates.js';
import { startOrigin } from '../support/origin.js';
import { startFleet } from '../support/processes.js';
import { basic, startHttpProxy, startSocksProxy } from '../support/proxies.js';
import { freePort, listenOnLoopback } from '../support/resources.js';
import { startService } from '../support/service.js';

const api = await startService();
const tls = await trustedCertificate();
const plain = await startOrigin();
const secure = await startOrigin(undefined, { tls, h2: true });
const deadProxy = async () => `http://127.0.0.1:${await freePort()}`;

describe.each([
  ['http', undefined],
  ['https', tls],
])('an %s proxy', (_, proxyTls) => {
  test('is handed plain HTTP in absolute form, with its password decoded once', async () => {
    const proxy = await startHttpProxy({ login: 'me:a#b%c%23', tls: proxyTls, refuse: 403 });
    const fetch = await api.once({ url: `${plain.url}/a?b`, body: 'x', proxy: proxy.with('me:a%23b%c%2523') });
    expect(fetch.response.text).toBe('ok');
    expect(proxy.requests).toMatchObject([{ method: 'POST', url: `${plain.url}/a?b`, headers: { host: plain.host } }]);
  });

  test('tunnels HTTPS and HTTP/2, and its password stays out of the tunnel', async () => {
    const proxy = await startHttpProxy({ login: 'me:pw', tls: proxyTls });
    const fetch = await api.once({
      url: secure.url,
      proxy: proxy.url,
      headers: { 'Proxy-Authorization': basic('me:pw') },
    });
    expect(fetch.response).toMatchObject({ text: 'ok', httpVersion: '2' });
    expect(proxy.requests).toMatchObject([{ method: 'CONNECT', url: secure.host }]);
    expect(secure.requests.at(-1).headers).not.toHaveProperty('proxy-authorization');
  });
});

test('socks5 is told an address and socks5h a name', async () => {
  const socks = await startSocksProxy({ login: 'me:p@ss' });
  for (const [scheme, url] of [
    ['socks5', plain.as('a.localhost')],
    ['socks5h', secure.as('app.localhost')],
  ]) {
    expect((await api.once({ url, proxy: `${scheme}://me:p%40ss@${socks.address}` })).response.text).toBe('ok');
  }
  expect(socks.targets).toEqual(['127.0.0.1', 'app.localhost']);
});

test('a connection made through one proxy, or with one login, serves no other', async () => {
  const origin = await startOrigin(undefined, { tls });
  const proxy = await startHttpProxy();
  for (const way of [proxy.with('a:1'), proxy.with('b:2'), null, proxy.with('a:1')])
    await api.once({ url: origin.url, proxy: way });
  expect(proxy.requests.map(({ headers }) => headers['proxy-authorization'])).toEqual([basic('a:1'), basic('b:2')]);
  expect(origin.listening.connections).toBe(3);
});

describe('errors tell the proxy from the origin', () => {
  const raw = async (onSocket) => `127.0.0.1:${(await listenOnLoopback(net.createServer(onSocket))).port}`;
  const hangsUp = (socket) => socket.on('data', () => socket.destroy());
  test.each([
    ['proxy_connection_refused', deadProxy],
    ['proxy_connection_closed', async () => `http://${await raw(hangsUp)}`],
    ['proxy_connection_closed', async () => `socks5://${await raw(hangsUp)}`],
    ['proxy_timeout', async () => `http://${await raw(() => {})}`],
    ['proxy_timeout', async () => `socks5://${await raw(() => {})}`],
    ['proxy_authentication_required', async () => (await startHttpProxy({ login: 'a:b' })).with('a:wrong')],
    ['proxy_authentication_required', async () => `socks5://${(await startSocksProxy({ login: 'a:b' })).address}`],
    ['unknown_proxy_error', async () => (await startHttpProxy({ refuse: 403 })).url],
    ['unknown_proxy_error', async () => `http://${await raw((socket) => socket.end('SSH-2.0\r\n'))}`],
    ['ssl_handshake_failed', async () => (await startHttpProxy({ tls: await issue() })).url],
  ])('%s (%#)', async (code, start) => {
    const { error } = await api.once({ url: secure.url, proxy: await start(), timeout: { connectMs: 400 } });
    expect(error).toMatchObject({ code, requestSent: false, details: { proxy: expect.stringContaining('127.0.0.1') } });
    expect(JSON.stringify(error)).not.toContain('wrong');
  });

  test('a target that the proxy cannot reach is named, and may be tried again', async () => {
    const url = `https://127.0.0.1:${await freePort()}`;
    for (const proxy of [(await startHttpProxy()).url, `socks5://${(await startSocksProxy()).address}`]) {
      const { error } = await api.once({ url, proxy });
      expect(error).toMatchObject({
        code: 'unknown_proxy_error',
        retryable: true,
        message: expect.stringContaining(new URL(url).host),
      });
    }
  });

  test("a 407 from inside a tunnel gets none of the proxy's credentials", async () => {
    const origin = await startOrigin(() => ({ status: 407, headers: { 'proxy-authenticate': 'Basic realm="gate"' } }), {
      tls,
    });
    const fetch = await api.once({ url: origin.url, proxy: (await startHttpProxy()).with('a:b'), onChallenge: 'ask' });
    expect(fetch.state).toBe('failed');
    expect(origin.requests.map(({ headers }) => headers['proxy-authorization'])).toEqual([undefined]);
  });
});

describe('rules', () => {
  test('the first match wins, a list falls over, and an explicit proxy or null outranks them', async () => {
    const [first, second] = [await startHttpProxy(), await startHttpProxy()];
    await api.write('/v1/managers/rules', {
      proxyRules: [
        { hosts: ['127.0.0.0/8'], proxy: null },
        { hosts: '*.A.localhost', schemes: ['http'], proxy: [await deadProxy(), first.url] },
        { hosts: ['b.localhost'], proxy: [await deadProxy(), null] },
        { proxy: second.url },
      ],
    });
    const used = async (request) => {
      expect((await api.once({ manager: 'rules', body: 'x', ...request })).state).toBe('finished');
      return [first.requests.splice(0).length, second.requests.splice(0).length];
    };
    expect(await used({ url: plain.url })).toEqual([0, 0]);
    expect(await used({ url: plain.as('x.a.localhost') })).toEqual([1, 0]);
    expect(await used({ url: plain.as('b.localhost') })).toEqual([0, 0]);
    expect(await used({ url: plain.as('a.localhost') })).toEqual([0, 1]);
    expect(await used({ url: plain.as('a.localhost'), proxy: first.url })).toEqual([1, 0]);
    expect(await used({ url: plain.as('a.localhost'), proxy: null })).toEqual([0, 0]);
  });

  test('a POST that a proxy may have passed on is not sent down the next way', async () => {
    const origin = await startOrigin();
    const { port } = await listenOnLoopback(net.createServer((socket) => socket.on('data', () => socket.destroy())));
    await api.write('/v1/managers/risky', { proxyRules: [{ proxy: [`http://127.0.0.1:${port}`, null] }] });
    const post = await api.fetch({ url: origin.url, manager: 'risky', body: 'x' });
    expect(post.error).toMatchObject({ code: 'proxy_connection_closed', requestSent: true });
    await api.fetch({ url: origin.url, manager: 'risky' });
    expect(origin.requests.map(({ method }) => method)).toEqual(['GET']);
  });

  test("a manager's credentials answer its proxy, and are masked", async () => {
    const proxy = await startHttpProxy({ login: 'me:hunter2' });
    const credentials = [{ proxy: proxy.url, realm: 'gate', username: 'me', password: 'hunter2' }];
    const shown = await api.write('/v1/managers/gated', { proxy: proxy.url, credentials });
    expect(JSON.stringify(shown)).not.toContain('hunter2');
    await api.write('/v1/managers/gated', shown);
    for (const { url } of [plain, secure]) expect((await api.once({ url, manager: 'gated' })).state).toBe('finished');
  });

  test.each(['proxy.example:8080', 'socks4://a:1', 'http://me:a#b@host:1', 'http://host/path'])(
    '%s is no proxy',
    async (proxy) => {
      expect((await api.post('/v1/fetches', { url: plain.url, proxy })).body.errors).toMatchObject([{ path: 'proxy' }]);
    },
  );
});

describe('the address guard', () => {
  test('covers the proxy itself and what is known of the target', async () => {
    const strict = await startService({ role: 'serve', allowNets: '127.0.0.1/32' });
    const [proxy, socks] = [await startHttpProxy(), await startSocksProxy()];
    const forbidden = await startOrigin(undefined, { host: '127.0.0.2' });
    expect((await strict.once({ url: plain.url, proxy: forbidden.url })).error.code).toBe('address_blocked');
    for (const way of [proxy.url, `socks5://${socks.address}`, `socks5h://${socks.address}`]) {
      for (const url of [forbidden.url, `https://${forbidden.host}`]) {
        expect((await strict.once({ url, proxy: way })).error.code).toBe('address_blocked');
      }
    }
    expect([proxy.requests, socks.targets, forbidden.listening.connections]).toEqual([[], [], 0]);
  });
});

describe('the environment', () => {
  test.each([
    [undefined, 0],
    ['true', 2],
  ])('with FETCHYARD_PROXY_FROM_ENV=%s', async (optIn, proxied) => {
    const [proxy, receiver] = [await startHttpProxy(), await startOrigin()];
    const env = { http_proxy: proxy.url, no_proxy: 'none.localhost', FETCHYARD_PROXY_FROM_ENV: optIn };
    const fleet = await startFleet({ workers: 1, env });
    await fleet.api.once({ url: plain.url, webhook: receiver.url });
    await expect.poll(() => receiver.requests.length).toBe(1);
    expect(proxy.requests).toHaveLength(proxied);
  });

  test('is read as curl reads it', () => {
    const rules = rulesFromEnvironment({
      HTTPS_PROXY: 'p:1',
      all_proxy: 'socks5://s:2',
      NO_PROXY: '.a.test, 10.0.0.0/8,::1',
    });
    const way = (url) => proxiesByRules(rules, new URL(url))[0];
    expect(['https://a.test', 'https://x.a.test', 'http://10.1.1.1', 'http://[::1]'].map(way)).toEqual([
      null,
      null,
      null,
      null,
    ]);
    expect(['https://ba.test', 'ftp://b.test'].map(way)).toEqual(['http://p:1', 'socks5://s:2']);
  });
});
