import { createHash, createHmac } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { loadPlugins } from '../../shared/plugins/load.ts';
import { startOrigin } from '../support/origin.js';
import { ROOT, startFleet } from '../support/processes.js';
import { startHttpProxy } from '../support/proxies.js';
import { temporaryFolder } from '../support/resources.js';
import { startService } from '../support/service.js';

function moduleOf(source) {
  const path = join(temporaryFolder(), 'plugin.mjs');
  writeFileSync(path, source);
  return path;
}

const api = await startService({
  plugins: moduleOf(`export default {
    name: 'everything',
    async interceptor(request, next) {
      const { mode } = request.fetch.metadata ?? {};
      if (mode === 'throw') throw new Error('on purpose');
      if (mode === 'hang') return new Promise(() => {});
      if (mode === 'answer') return { status: 200, body: 'canned' };
      if (mode === 'elsewhere') return next({ ...request, url: new URL('http://other.localhost/') });
      const response = await next(request);
      if (mode !== 'shout') return response;
      async function* body() { for await (const chunk of response.body) yield Buffer.from(String(chunk).toUpperCase()); }
      return { ...response, headers: response.headers.without('content-length'), body: body() };
    },
    schemes: { echo: async ({ url, body }) => ({ status: 200, headers: { 'x-host': url.host }, body: body.open() }) },
    chooseProxy: (url, fetch) => fetch.metadata?.proxy,
    cookiePolicy: { save: ({ name }) => name !== 'tracker', send: ({ name }) => name !== 'quiet' },
  }`),
});
const origin = await startOrigin(({ headers }) => ({
  headers: { 'set-cookie': ['tracker=1', 'quiet=1', 'id=1'] },
  body: headers.cookie ?? 'ok',
}));

test.each([
  ['shout', { response: { text: 'OK' } }],
  ['answer', { response: { text: 'canned' } }],
  ['throw', { error: { code: 'plugin_failed', message: 'The plugin "everything" failed: on purpose' } }],
  ['elsewhere', { error: { code: 'plugin_failed', requestSent: false } }],
  ['hang', { error: { code: 'timeout' } }],
])('an interceptor that is told to %s', async (mode, fetch) => {
  expect(await api.once({ url: origin.url, metadata: { mode }, timeout: { totalMs: 1500 } })).toMatchObject(fetch);
});

test('a plugin adds a scheme', async () => {
  expect((await api.fetch({ url: 'echo://bucket/key', body: 'back' })).response).toMatchObject({
    text: 'back',
    headers: { 'x-host': 'bucket' },
  });
});

test('a plugin chooses a proxy, unless the request has', async () => {
  const proxy = await startHttpProxy();
  await api.fetch({ url: origin.url, metadata: { proxy: proxy.url } });
  await api.fetch({ url: origin.url, metadata: { proxy: proxy.url }, proxy: null });
  expect(proxy.requests).toHaveLength(1);
  expect((await api.fetch({ url: origin.url, metadata: { proxy: 'nonsense' } })).error.code).toBe('plugin_failed');
});

test('a plugin keeps cookies from being saved or sent', async () => {
  await api.fetch({ url: origin.url, jar: 'picky' });
  expect((await api.fetch({ url: origin.url, jar: 'picky' })).response.text).toBe('id=1');
  expect((await api.read('/v1/jars/picky/cookies')).items.map(({ name }) => name)).toEqual(['quiet', 'id']);
});

test.each([
  ['export const a = 1', /no default export/],
  ["export default { name: 'a', intercepter() {} }", /did you mean "interceptor"/],
  ["export default { name: 'a', schemes: { http() {} } }", /"http" has a handler/],
])('%s stops the start', async (source, cause) => {
  await expect(loadPlugins([moduleOf(source)])).rejects.toThrow(cause);
});

test('the example signs requests', async () => {
  const signed = await startOrigin();
  const env = {
    FETCHYARD_PLUGINS: `${ROOT}dist/examples/sign-requests.js`,
    SIGNING_ORIGIN: signed.url,
    SIGNING_KEY: 'k',
  };
  await (await startFleet({ workers: 1, env })).api.fetch({ url: `${signed.url}/a?b`, body: 'x' });
  const { headers } = signed.requests[0];
  const text = `${headers['x-timestamp']}\nPOST\n/a?b\n${createHash('sha256').update('x').digest('hex')}`;
  expect(headers['x-signature']).toBe(createHmac('sha256', 'k').update(text).digest('hex'));
});
