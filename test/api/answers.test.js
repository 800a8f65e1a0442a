import { X509Certificate } from 'node:crypto';
import { expect, test } from 'vitest';
import { issue, trustedCertificate } from '../support/certificates.js';
import { redirect, startOrigin } from '../support/origin.js';
import { startFleet } from '../support/processes.js';
import { basic, startHttpProxy } from '../support/proxies.js';
import { times, until } from '../support/resources.js';
import { startService } from '../support/service.js';

const api = await startService();
const RIGHT = { username: 'me', password: 'hunter2' };

async function startLocked(wanted = basic('me:hunter2')) {
  const origin = await startOrigin(({ headers, path }) => {
    if (path === '/form') return redirect('/', 303);
    return headers.authorization === origin.wanted
      ? 'in'
      : { status: 401, headers: { 'www-authenticate': 'Basic realm="shop"' }, body: 'who?' };
  });
  return Object.assign(origin, { wanted });
}

const waiting = (fetch, on = api) =>
  until(async () => {
    const now = await on.current(fetch);
    if (now.endedAt) throw new Error(`It ended: ${JSON.stringify(now)}`);
    return now.state === 'waiting' && now;
  });
const ask = async (request, on = api) => waiting(await on.submit({ onChallenge: 'ask', ...request }), on);
const answer = ({ id }, body, on = api) => on.post(`/v1/fetches/${id}/answer`, body);
const answered = async (fetch, body) => api.ended((await answer(fetch, body)).body);

let managers = 0;
async function newManager() {
  const name = `m${managers++}`;
  await api.write(`/v1/managers/${name}`, { onChallenge: 'ask' });
  return name;
}

test('a 401 waits, a wrong password asks again, and the right one goes on from the same hop', async () => {
  const [origin, receiver] = [await startLocked(), await startOrigin()];
  const fetch = await ask({
    url: `${origin.url}/form`,
    body: 'x',
    webhook: { url: receiver.url, events: ['authentication_required'] },
  });
  expect(fetch).toMatchObject({
    error: null,
    response: null,
    challenge: { code: 'authentication_required', details: { realm: 'shop', rejected: false } },
  });
  await expect.poll(() => receiver.requests.length).toBe(1);
  expect(JSON.parse(receiver.requests[0].body)).toMatchObject({
    type: 'fetch.authentication_required',
    data: { challenge: fetch.challenge },
  });

  const followed = api.get(`/v1/fetches/${fetch.id}/body?follow=true`);
  await answer(fetch, { username: 'me', password: 'guess' });
  expect((await waiting(fetch)).challenge.details.rejected).toBe(true);
  expect(await answered(fetch, RIGHT)).toMatchObject({
    state: 'finished',
    challenge: null,
    attempts: [{ status: 200 }],
  });
  expect((await followed).body).toBe('in');
  expect(origin.requests.map(({ method }) => method)).toEqual(['POST', 'GET', 'GET', 'GET']);
  expect((await api.eventTypes(fetch)).filter((type) => type === 'authentication_required')).toHaveLength(2);
  expect(await api.redis.dump()).not.toMatch(/hunter2|\/form/);
});

test('waiting fetches hold no slot', async () => {
  const origin = await startLocked();
  await Promise.all(times(8, () => ask({ url: origin.url })));
  expect((await api.fetch({ url: origin.url, auth: RIGHT })).state).toBe('finished');
});

test('no answer in time, a rejection and a cancel each end the fetch once', async () => {
  const { url } = await startLocked();
  const late = await api.fetch({ url, onChallenge: 'ask', challengeTimeoutMs: 50 });
  expect(late).toMatchObject({
    state: 'failed',
    response: { text: 'who?' },
    error: { code: 'authentication_required', message: expect.stringMatching(/No answer/) },
  });
  expect((await answer(late, RIGHT)).body).toMatchObject({ status: 409, code: 'not_waiting' });
  expect((await answer(await ask({ url }), { reject: true })).body).toMatchObject({
    state: 'failed',
    attempts: [{ status: 401 }],
  });
  const { body } = await api.post(`/v1/fetches/${(await ask({ url })).id}/cancel`);
  expect(body).toMatchObject({ state: 'canceled', response: null, challenge: null });
});

test('an answer of the wrong kind is refused, and the fetch goes on waiting', async () => {
  const fetch = await ask({ url: (await startLocked('Bearer fresh')).url, auth: { bearer: 'expired' } });
  for (const wrong of [{}, { username: 'a' }, { acceptFingerprint: 'a'.repeat(64) }])
    expect((await answer(fetch, wrong)).status).toBe(400);
  expect((await answered(fetch, { bearer: 'fresh' })).state).toBe('finished');
});

test('a named manager remembers an answer that worked, until it is rejected or cleared', async () => {
  const [origin, manager] = [await startLocked(), await newManager()];
  const request = { url: origin.url, manager };
  await answered(await ask(request), RIGHT);
  expect((await api.fetch(request)).state).toBe('finished');
  await ask({ url: origin.url, manager: await newManager() });

  origin.wanted = basic('me:changed');
  const again = await ask(request);
  origin.wanted = basic('me:hunter2');
  await ask(request);
  await answered(again, RIGHT);
  expect((await api.fetch(request)).state).toBe('finished');
  expect((await api.delete(`/v1/managers/${manager}/credentials`)).status).toBe(204);
  await ask(request);
});

test("nothing is remembered by default, against the client's wish, or from a request's own auth", async () => {
  const [{ url }, manager] = [await startLocked(), await newManager()];
  await answered(await ask({ url }), RIGHT);
  await answered(await ask({ url, manager }), { ...RIGHT, remember: false });
  await api.fetch({ url, manager, auth: RIGHT });
  expect([(await ask({ url })).state, (await ask({ url, manager })).state]).toEqual(['waiting', 'waiting']);
});

test.each(['http', 'https'])("a proxy's 407 for %s is asked about once", async (scheme) => {
  const origin = await startOrigin(undefined, { tls: scheme === 'https' ? await trustedCertificate() : undefined });
  const proxy = await startHttpProxy({ login: 'me:hunter2' });
  const request = { url: origin.url, body: 'x', proxy: proxy.url, manager: await newManager() };
  const fetch = await ask(request);
  expect(fetch.challenge).toMatchObject({ code: 'proxy_authentication_required', details: { realm: 'gate' } });
  expect((await answered(fetch, RIGHT)).state).toBe('finished');
  expect((await api.fetch(request)).state).toBe('finished');
  expect(await api.eventTypes(fetch)).toContain('proxy_authentication_required');
  expect(origin.requests).toHaveLength(2);
});

test('an untrusted certificate is asked about once, and accepted for that host alone', async () => {
  const tls = await issue();
  const [origin, twin] = [await startOrigin(undefined, { tls }), await startOrigin(undefined, { tls })];
  const request = { url: origin.url, manager: await newManager() };
  const fetch = await ask(request);
  expect((await api.eventTypes(fetch)).at(-1)).toBe('ssl_errors');
  expect((await answer(fetch, { acceptFingerprint: 'a'.repeat(64) })).status).toBe(400);
  expect(origin.requests).toEqual([]);
  expect((await answered(fetch, { acceptFingerprint: new X509Certificate(tls.cert).fingerprint256 })).state).toBe(
    'finished',
  );
  expect((await api.fetch(request)).state).toBe('finished');
  await ask({ ...request, url: twin.url });
  await ask({ url: origin.url });
});

test('an answer resumes the fetch on another worker', async () => {
  const fleet = await startFleet({ workers: 1 });
  const fetch = await ask({ url: (await startLocked()).url }, fleet.api);
  await fleet.workers[0].kill();
  await answer(fetch, RIGHT, fleet.api);
  await fleet.start('worker');
  expect((await fleet.api.ended(fetch)).response.text).toBe('in');
});
