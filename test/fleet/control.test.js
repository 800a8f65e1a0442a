import { expect, test } from 'vitest';
import { silence, startOrigin } from '../support/origin.js';
import { startFleet } from '../support/processes.js';
import { times } from '../support/resources.js';

const { api, start, files } = await startFleet();
const { api: secondApi } = await start('api');
const cancel = async ({ id }) => (await secondApi.post(`/v1/fetches/${id}/cancel`)).body;

test('cancel closes the sockets of running fetches on whichever worker, and leaves no file', async () => {
  const site = await startOrigin(
    ({ path }, response) => void (path === '/body' && response.write(Buffer.alloc(100_000))),
  );
  const fetches = await Promise.all(times(6, (n) => api.submit({ url: site.url + (n % 2 ? '/body' : '/') })));
  await expect.poll(() => [site.requests.length, files().length]).toEqual([6, 3]);

  for (const fetch of fetches) {
    expect(await cancel(fetch)).toMatchObject({
      state: 'canceled',
      error: { code: 'operation_canceled', requestSent: true },
    });
  }

  await expect.poll(() => [site.listening.sockets.size, files().length]).toEqual([0, 0]);
  await expect.poll(async () => (await api.read(`/v1/hosts/${site.host}`)).running).toBe(0);
});

test('cancel works in every other state, once', async () => {
  const site = await startOrigin(() => ({ status: 401, headers: { 'www-authenticate': 'Basic realm="r"' } }));
  await api.write('/v1/hosts/paused.localhost', { paused: true });
  const fetches = await Promise.all(
    [
      { url: site.url, delayMs: 3_600_000 },
      { url: site.as('paused.localhost') },
      { url: site.url, onChallenge: 'ask' },
    ].map(api.submit),
  );
  await expect.poll(() => Promise.all(fetches.map(api.state))).toEqual(['scheduled', 'queued', 'waiting']);

  for (const fetch of fetches) {
    expect(await cancel(fetch)).toEqual(await cancel(fetch));
    expect((await api.events(fetch)).filter(({ type }) => type === 'error')).toMatchObject([
      { data: { state: 'canceled' } },
    ]);
  }
  expect((await cancel(await api.once({ url: site.url }))).state).toBe('failed');
});

test('retry makes a new fetch of the same request, once the old one has ended', async () => {
  const site = await startOrigin(({ body, headers }) =>
    site.requests.length > 1 ? `${body} ${headers['x-a']}` : undefined,
  );
  const first = await api.submit({ url: site.url, body: 'sent', headers: { 'x-a': 'kept' }, tags: ['t'], metadata: 7 });
  await expect.poll(() => site.requests.length).toBe(1);
  expect((await api.post(`/v1/fetches/${first.id}/retry`)).body.code).toBe('not_ended');
  await cancel(first);

  const { body } = await api.post(`/v1/fetches/${first.id}/retry?wait=50`);

  expect(body).toMatchObject({ retryOf: first.id, tags: ['t'], metadata: 7, response: { text: 'sent kept' } });
  expect(await api.state(first)).toBe('canceled');
});

test.for([
  ['/v1/fetches', (url) => ({ url, body: 'x' })],
  ['/v1/batches', (url) => [{ url, body: 'x' }]],
])('simultaneous repeats of a key on %s through two APIs send one request', async ([path, bodyFor]) => {
  const site = await startOrigin();
  const key = { 'idempotency-key': 'order 1' };

  const answers = await Promise.all(
    times(20, (n) => (n % 2 ? api : secondApi).post(`${path}?wait=50`, bodyFor(site.url), key)),
  );

  expect(new Set(answers.map(({ status, body }) => `${status} ${body.id}`))).toEqual(
    new Set([`200 ${answers[0].body.id}`]),
  );
  expect(answers.filter(({ headers }) => !headers['idempotent-replayed'])).toHaveLength(1);
  expect(site.requests).toHaveLength(1);
  expect((await api.post(path, bodyFor(`${site.url}/other`), key)).body).toMatchObject({
    status: 409,
    code: 'idempotency_conflict',
  });
});

test('a key ignores the order of fields, is not spent by a refusal, and goes with its fetch', async () => {
  const { url } = await startOrigin(silence);
  const post = async (body, key = 'k') => (await api.post('/v1/fetches', body, { 'idempotency-key': key })).body;

  expect((await post({ url: 'nowhere' })).status).toBe(400);
  const { id } = await post({ url, metadata: { a: 1, b: 2 } });
  expect((await post({ metadata: { b: 2, a: 1 }, url })).id).toBe(id);
  await api.delete(`/v1/fetches/${id}`);

  expect(await post({ url })).toMatchObject({ state: 'queued' });
  expect((await post({ url }, '')).errors).toMatchObject([{ path: 'Idempotency-Key' }]);
});
