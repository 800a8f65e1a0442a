import { expect, test } from 'vitest';
import { mergeSettings, withDefaults } from '../../shared/requests/settings.ts';
import { trustedCertificate } from '../support/certificates.js';
import { redirect, startOrigin } from '../support/origin.js';
import { latch, times } from '../support/resources.js';
import { startService } from '../support/service.js';

const yard = await startService();
const site = await startOrigin();
const MASK = '********';

async function headersSent(request, origin = site) {
  await yard.once({ url: origin.url, ...request });
  return origin.requests.at(-1).headers;
}

test('objects merge one level deep, a webhook is replaced whole, and null restores the default', () => {
  const manager = {
    jar: 'm',
    timeout: { idleMs: 1, totalMs: 2 },
    retry: { attempts: 9 },
    acceptStatus: [404],
    webhook: { url: 'a', secret: 's' },
  };
  const request = {
    jar: null,
    timeout: { connectMs: 3, totalMs: null },
    retry: null,
    acceptStatus: [410],
    webhook: { url: 'b' },
  };

  const settings = withDefaults(mergeSettings(manager, request));

  expect(settings).toMatchObject({
    timeout: { connectMs: 3, idleMs: 1, totalMs: 600_000 },
    retry: { attempts: 3 },
    acceptStatus: [410],
  });
  expect([settings.jar, settings.webhook]).toEqual([undefined, { url: 'b' }]);
});

test("a request's headers lie over its manager's, in any case", async () => {
  await yard.write('/v1/managers/layers', { headers: { 'X-A': 'manager', 'X-B': 'manager', 'X-C': 'manager' } });

  const headers = await headersSent({ manager: 'layers', headers: { 'x-b': 'request', 'x-c': null } });

  expect([headers['x-a'], headers['x-b'], headers['x-c']]).toEqual(['manager', 'request', undefined]);
  expect(await headersSent({ manager: 'layers', headers: null })).not.toHaveProperty('x-a');
});

test('a fetch keeps the settings that it was accepted with', async () => {
  await yard.write('/v1/managers/brief', { headers: { 'X-Version': '1' } });
  const fetch = await yard.submit({ url: site.url, manager: 'brief', delayMs: 300 });

  await yard.delete('/v1/managers/brief');

  expect(await yard.ended(fetch)).toMatchObject({ state: 'finished', manager: 'brief' });
  expect(site.requests.at(-1).headers['x-version']).toBe('1');
});

test('secrets are masked and encrypted, and sending the mask back keeps them', async () => {
  const receiver = await startOrigin();
  const path = '/v1/managers/secret';
  const shown = await yard.write(path, {
    origins: [`${site.url}/`],
    headers: { Authorization: 'Bearer hidden-1', 'X-Key': ['hidden-2'], Accept: 'text/html' },
    webhook: { url: receiver.url.replace('//', '//u:hidden-3@'), secret: `whsec_${btoa('hidden-4')}` },
  });
  expect(shown).toEqual({
    name: 'secret',
    networkAccessible: true,
    origins: [site.url],
    headers: { Authorization: MASK, 'X-Key': MASK, Accept: 'text/html' },
    webhook: { url: `${receiver.url.replace('//', `//u:${MASK}@`)}/`, secret: MASK },
  });

  await yard.write(path, { ...shown, jar: 'added' });
  await yard.patch(path, { headers: { authorization: MASK } });

  expect(await headersSent({ manager: 'secret' })).toMatchObject({
    authorization: 'Bearer hidden-1',
    'x-key': 'hidden-2',
  });
  await expect.poll(() => receiver.requests[0]?.headers.authorization).toBe(`Basic ${btoa('u:hidden-3')}`);
  expect(JSON.stringify(await yard.read('/v1/managers')) + (await yard.redis.dump())).not.toContain('hidden-');
  expect((await yard.put('/v1/managers/another', shown)).body.errors).toMatchObject([
    { path: 'headers.Authorization' },
  ]);
});

test('PATCH is a merge patch, and simultaneous ones all apply', async () => {
  const path = '/v1/managers/patched';
  await yard.write(path, { jar: 'j', timeout: { idleMs: 5 }, headers: { 'Accept-Old': 'x' } });

  await yard.patch(path, { jar: null, timeout: { totalMs: 9 }, headers: { 'accept-old': null } });
  await Promise.all(times(10, (n) => yard.patch(path, { headers: { [`Accept-${n}`]: 'x' } })));

  const headers = Object.fromEntries(times(10, (n) => [`Accept-${n}`, 'x']));
  expect(await yard.read(path)).toEqual({
    name: 'patched',
    networkAccessible: true,
    timeout: { idleMs: 5, totalMs: 9 },
    headers,
  });
  expect((await yard.patch(path, { timeout: { idleMs: -1 } })).status).toBe(400);
  expect((await yard.patch('/v1/managers/missing', {})).status).toBe(404);
});

test('default always exists, applies to all, and is reset by DELETE', async () => {
  const own = await startService();
  await own.write('/v1/managers/zeta', {});
  expect((await own.read('/v1/managers')).items.map(({ name }) => name)).toEqual(['default', 'zeta']);

  await own.patch('/v1/managers/default', { headers: { 'User-Agent': 'crawler' } });
  await own.fetch({ url: site.url });
  expect(site.requests.at(-1).headers['user-agent']).toBe('crawler');

  expect((await own.delete('/v1/managers/default')).status).toBe(204);
  expect(await own.read('/v1/managers/default')).toEqual({ name: 'default', networkAccessible: true });
});

test('credentials need origins, and go only there', async () => {
  const other = await startOrigin();
  const headers = { Authorization: 'Bearer t', 'X-Key': 'k', 'Accept-Language': 'de' };
  expect((await yard.put('/v1/managers/scoped', { headers })).body.errors).toMatchObject([{ path: 'origins' }]);
  await yard.write('/v1/managers/scoped', { headers, origins: [site.url] });

  const elsewhere = await headersSent({ manager: 'scoped', headers: { 'X-Own': '1' } }, other);

  expect([elsewhere.authorization, elsewhere['x-key'], elsewhere['accept-language'], elsewhere['x-own']]).toEqual([
    undefined,
    undefined,
    'de',
    '1',
  ]);
  expect(await headersSent({ manager: 'scoped' })).toMatchObject({ authorization: 'Bearer t', 'x-key': 'k' });
});

test('with the network switched off, new and queued fetches fail without connecting or waiting in line', async () => {
  const answer = latch();
  const slow = await startOrigin(() => answer.then(() => 'ok'));
  await yard.write('/v1/managers/switch', {});
  await Promise.all(times(6, () => yard.submit({ url: slow.url })));
  const queued = await yard.submit({ url: slow.url, manager: 'switch' });

  await yard.patch('/v1/managers/switch', { networkAccessible: false });
  const fresh = await yard.fetch({ url: slow.url, manager: 'switch' });
  answer.open();

  for (const fetch of [fresh, await yard.ended(queued)]) {
    expect(fetch).toMatchObject({ error: { code: 'network_not_accessible', requestSent: false }, attempts: [{}] });
  }
  await expect.poll(() => slow.requests.length).toBe(6);
  await yard.patch('/v1/managers/switch', { networkAccessible: true });
  expect((await yard.fetch({ url: slow.url, manager: 'switch' })).state).toBe('finished');
});

test('HSTS is learned for each manager, covers subdomains if asked to, and can be withdrawn', async () => {
  const secure = await startOrigin(
    ({ path }) =>
      path === '/bounce'
        ? redirect('/')
        : { headers: path === '/' ? {} : { 'strict-transport-security': decodeURI(path.slice(1)) } },
    { tls: await trustedCertificate() },
  );
  const plain = await startOrigin(() => ({ headers: { 'strict-transport-security': 'max-age=999' } }));
  await yard.write('/v1/managers/strict', {});
  const teach = (header) => yard.once({ url: `${secure.as('app.localhost')}/${header}`, manager: 'strict' });
  const upgrades = async (name, manager = 'strict') => {
    const url = `${secure.as(name).replace('https', 'http')}/bounce`;
    return (await yard.once({ url, manager, headers: { 'X-Key': 'k' } })).state === 'finished';
  };

  await yard.once({ url: plain.as('app.localhost'), manager: 'strict' });
  expect(await upgrades('app.localhost')).toBe(false);
  await teach('max-age=999');
  expect([
    await upgrades('sub.app.localhost'),
    await upgrades('app.localhost', 'default'),
    await upgrades('app.localhost'),
  ]).toEqual([false, false, true]);
  expect(secure.requests.at(-1).headers['x-key']).toBe('k');
  await teach('Max-Age="999"; includeSubDomains');
  expect(await upgrades('sub.app.localhost')).toBe(true);
  await teach('max-age=0');
  expect(await upgrades('app.localhost')).toBe(false);
});

test('a change that one API makes to a manager governs the next request to another', async () => {
  const other = await startService({ role: 'api', redis: yard.redis });
  const versionSent = async () => (await headersSent({ manager: 'changing' }))['x-version'];
  for (const version of ['1', '2', '3']) {
    await other.write('/v1/managers/changing', { headers: { 'X-Version': version } });
    const before = site.requests.length;
    expect([await versionSent(), await versionSent()]).toEqual([version, version]);
    expect(site.requests).toHaveLength(before + 2);
  }

  await other.delete('/v1/managers/changing');

  const refused = await yard.post('/v1/fetches', { url: site.url, manager: 'changing' });
  expect(refused.body.detail).toContain('"changing" does not exist');
});

test('a request that only the former settings of its manager would refuse is accepted', async () => {
  const other = await startService({ role: 'api', redis: yard.redis });
  const [former, present] = [await trustedCertificate(), await trustedCertificate()];
  const request = { url: site.url, manager: 'rekeyed', tls: { cert: present.cert } };
  await other.write('/v1/managers/rekeyed', { origins: [site.url], tls: { cert: former.cert, key: former.key } });
  expect((await yard.post('/v1/fetches', request)).status).toBe(400);

  await other.write('/v1/managers/rekeyed', { origins: [site.url], tls: { cert: present.cert, key: present.key } });

  expect((await yard.post('/v1/fetches', request)).status).toBe(202);
});
