import { expect, test } from 'vitest';
import { startOrigin } from '../support/origin.js';
import { startService } from '../support/service.js';

// No worker, so nothing is ever fetched from here.
const api = await startService({ role: 'api' });
const url = 'http://127.0.0.1:9/';
const nested = (depth) => `${'['.repeat(depth)}${']'.repeat(depth)}`;

test.for(
  [
    [{}, 'url', /required/],
    [[], '', /object/],
    [{ url: 5 }, 'url', /string/],
    [{ url: 'example.com/page' }, 'url', /absolute URL/],
    [{ url: 'gopher://127.0.0.1/' }, 'url', /scheme "gopher"/],
    [{ url: `${url}a\nb` }, 'url', /line break/],
    [{ url, method: 'connect' }, 'method', /CONNECT/],
    [{ url, method: 'GET /' }, 'method', /HTTP method/],
    [{ url, heders: {} }, 'heders', /did you mean "headers"/],
    [{ url, timeoutMs: 5 }, 'timeoutMs', /did you mean "timeout"/],
    [{ url, timeout: { idelMs: 5 } }, 'timeout.idelMs', /did you mean "idleMs"/],
    [{ url, timeout: { totalMs: 1.5 } }, 'timeout.totalMs', /whole number/],
    [{ url, timeout: { totalMs: 2 ** 31 } }, 'timeout.totalMs', /whole number/],
    [{ url, headers: { 'X-A': 'a\r\nX-B: b' } }, 'headers.X-A', /line break/],
    [{ url, headers: { 'bad name': 'a' } }, 'headers.bad name', /header name/],
    [{ url, headers: { 'X-A': 1 } }, 'headers.X-A', /string/],
    [{ url, headers: { 'X-A': 'a', 'x-a': 'b' } }, 'headers.x-a', /twice/],
    [{ url, headers: { 'Transfer-Encoding': 'chunked' } }, 'headers.Transfer-Encoding', /connection/],
    [{ url, body: 'a', json: null }, 'json', /one body/],
    [{ url, body: {} }, 'body', /use "json"/],
    [{ url, bodyBase64: 'not base64!' }, 'bodyBase64', /base64/],
    [{ url, form: { a: { b: 1 } } }, 'form.a', /string/],
    [{ url, multipart: [{ name: 'a' }] }, 'multipart.0', /exactly one/],
    [{ url, multipart: [{ name: 'a', upload: 'u_1' }] }, 'multipart.0.upload', /no upload/],
    [{ url, jar: '' }, 'jar', /empty/],
    [{ url, jar: 'a\u0000b' }, 'jar', /control/],
    [{ url, manager: 'nobody' }, 'manager', /does not exist/],
    [{ url, maxBytes: 2 ** 40 }, 'maxBytes', /FETCHYARD_MAX_BODY_BYTES/],
    [{ url, runAt: '2030-01-01 12:00' }, 'runAt', /ISO 8601/],
    [{ url, runAt: '2030-01-01T00:00:00Z', delayMs: 1 }, 'runAt', /delayMs/],
    [{ url, webhook: 'nowhere' }, 'webhook', /absolute URL/],
    [{ url, webhook: { url, secert: 'x' } }, 'webhook.secert', /did you mean "secret"/],
    [{ url, webhook: { url, secret: 'my secret' } }, 'webhook.secret', /whsec_/],
    [{ url, webhook: { url, events: ['done'] } }, 'webhook.events.0', /"finished"/],
    [{ url, metadata: 'x'.repeat(70_000) }, 'metadata', /64 KiB/],
    [`{"url": "${url}", "json": {"id": 12345678901234567890}}`, 'json', /too large to keep exactly/],
    [`{"url": "${url}", "metadata": ${nested(100_000)}}`, 'metadata', /nested/],
    [`{\n"url": "${url}",\n}`, 'line 3', /not valid JSON/],
    ['', '', /empty/],
    [Buffer.from(`{"url": "${url}",\n"body": "caf\xe9"}`, 'latin1'), 'line 2', /UTF-8/],
  ].map(([input, path, message]) => ({ input, path, message })),
)('refuses and stores nothing: $path $message', async ({ input, path, message }) => {
  const { status, headers, body } = await api.post('/v1/fetches', input);

  expect([status, headers['content-type']]).toEqual([400, 'application/problem+json']);
  expect(body).toMatchObject({
    status: 400,
    code: 'invalid_request',
    errors: [{ path, message: expect.stringMatching(message) }],
  });
  expect(await api.redis.dataKeys()).toEqual([]);
});

test.for([
  ['GET', '/v1/fetches?state=done', 400, 'invalid_request'],
  ['GET', '/v1/fetches?limit=0', 400, 'invalid_request'],
  ['GET', '/v1/fetches?tags=a', 400, 'invalid_request'],
  ['GET', '/v1/fetches/f_1?wait=soon', 400, 'invalid_request'],
  ['GET', '/v1/fetches/%E0%A4%A', 400, 'invalid_request'],
  ['GET', '/v1/fetches/f_1', 404, 'not_found'],
  ['GET', '/v2/fetches', 404, 'not_found'],
  ['PUT', '/v1/fetches', 405, 'method_not_allowed'],
])('%s %s is a %i problem', async ([method, path, status, code]) => {
  expect(await api.call(method, path)).toMatchObject({ status, body: { status, code } });
});

test('a request that is too large is 413', async () => {
  const { status, body } = await api.post('/v1/fetches', { url, body: 'x'.repeat(17 * 2 ** 20) });

  expect([status, body.code]).toEqual([413, 'too_large']);
  expect(body.detail).toContain('16 MiB');
});

test('JSON is read whatever its Content-Type and however its file was saved', async () => {
  const yard = await startService();
  const site = await startOrigin(({ body }) => body);
  const text = `${JSON.stringify({ url: site.url, body: 'é€😀' }, null, 2).replaceAll('\n', '\r\n')}\r\n`;
  const utf16 = (prefix) => Buffer.from(prefix + text, 'utf16le');

  for (const file of [
    Buffer.from(text),
    Buffer.from(`\ufeff${text}`),
    utf16('\ufeff'),
    utf16(''),
    utf16('\ufeff').swap16(),
  ]) {
    const answer = await yard.post('/v1/fetches?wait=30', file, {
      'content-type': 'application/x-www-form-urlencoded',
    });
    expect(answer.body.response.text).toBe('é€😀');
  }
});

test.for([
  ['sha256', undefined],
  ['format', undefined],
  ['data', undefined],
  ['id', undefined],
  ['uri', 'url'],
  ['URL', 'url'],
  ['tag', 'tags'],
  ['retries', 'retry'],
  ['mehtod', 'method'],
  ['max_bytes', 'maxBytes'],
  ['delay', 'delayMs'],
  ['webhookUrl', 'webhook'],
])('for the unknown field %s the suggestion is %s', async ([name, meant]) => {
  const { errors } = (await api.post('/v1/fetches', { url, [name]: 1 })).body;

  expect(errors).toEqual([{ path: name, message: `is not a known field${meant ? `; did you mean "${meant}"?` : ''}` }]);
});

test.for([
  [{ url, timeout: 5000 }, 'timeout: must be an object; its fields are connectMs, idleMs, totalMs'],
  [{ url, retry: 3 }, 'retry: must be an object; its fields are attempts, '],
  [{ url, auth: 'Bearer x' }, /^auth: must be an object; its fields are .*bearer/],
  [[{ url }], /^must be an object$/],
])('a value in place of an object is refused with its fields, if they are few: %j', async ([request, detail]) => {
  expect((await api.post('/v1/fetches', request)).body.detail).toMatch(detail);
});

test('an unknown parameter gets a suggestion only if one is close', async () => {
  const detail = async (query) => (await api.get(`/v1/batches/b/results?${query}`)).body.detail;

  expect(await detail('fields=id')).toBe('fields: is not a known field');
  expect(await detail('folow=true')).toContain('did you mean "follow"');
});
