import { createServer } from 'node:net';
import { expect, test } from 'vitest';
import { Resolver } from '../../worker/net/resolver.ts';
import { issue } from '../support/certificates.js';
import { silence, startOrigin, startRawOrigin } from '../support/origin.js';
import { freePort, listenOnLoopback } from '../support/resources.js';
import { startService } from '../support/service.js';

const yard = await startService();
const statuses = await startOrigin(({ path }) => ({ status: Number(path.slice(1)), body: 'why' }));

test.for([
  [400, 'protocol_invalid_operation', false],
  [401, 'authentication_required', false],
  [403, 'content_access_denied', false],
  [404, 'content_not_found', false],
  [405, 'content_operation_not_permitted', false],
  [408, 'unknown_content_error', true],
  [409, 'content_conflict', false],
  [410, 'content_gone', false],
  [418, 'protocol_invalid_operation', false],
  [422, 'unknown_content_error', false],
  [500, 'internal_server_error', true],
  [501, 'operation_not_implemented', false],
  [502, 'unknown_server_error', true],
  [503, 'service_unavailable', true],
  [429, 'too_many_requests', true],
])('status %i fails as %s, with the whole response', async ([status, code, retryable]) => {
  expect(await yard.once({ url: `${statuses.url}/${status}` })).toMatchObject({
    state: 'failed',
    error: { code, retryable, requestSent: true },
    response: { status, text: 'why' },
  });
});

test('acceptStatus makes a status finish, without retries', async () => {
  const fetch = await yard.fetch({ url: `${statuses.url}/500`, acceptStatus: [500] });

  expect(fetch).toMatchObject({ state: 'finished', error: null, attempts: [{ status: 500 }] });
});

test('a refused connection says that nothing was sent', async () => {
  const fetch = await yard.once({ url: `http://127.0.0.1:${await freePort()}`, body: 'x' });

  expect(fetch).toMatchObject({
    response: null,
    error: { code: 'connection_refused', retryable: true, requestSent: false },
  });
});

test('a connection that closes without an answer is remote_host_closed', async () => {
  const { url } = await startRawOrigin((socket) => socket.destroy());

  expect((await yard.once({ url })).error).toMatchObject({ code: 'remote_host_closed', requestSent: true });
});

test('an untrusted certificate or a server without TLS fails the handshake, and nothing is sent', async () => {
  const untrusted = await startOrigin(undefined, { tls: await issue() });
  const plain = await startOrigin();

  for (const url of [untrusted.url, plain.url.replace('http', 'https')]) {
    expect(await yard.fetch({ url })).toMatchObject({
      error: { code: 'ssl_handshake_failed', requestSent: false },
      attempts: [{}],
    });
  }
  expect([...untrusted.requests, ...plain.requests]).toEqual([]);
});

test('each timeout says which one it was, and closes the socket', async () => {
  const mute = await listenOnLoopback(createServer((socket) => socket.resume()));
  const silent = await startOrigin(silence);
  const stalling = await startOrigin((_, response) => void response.write('some'));
  const dripping = await startOrigin((_, response) => {
    const drip = setInterval(() => response.write('.'), 20);
    response.on('close', () => clearInterval(drip));
  });

  for (const [url, which] of [
    [`https://127.0.0.1:${mute.port}`, 'connectMs'],
    [silent.url, 'idleMs'],
    [stalling.url, 'idleMs'],
    [dripping.url, 'totalMs'],
  ]) {
    const { error, response } = await yard.once({ url, timeout: { [which]: 400 } });
    expect(error).toMatchObject({
      code: 'timeout',
      message: expect.stringContaining(which),
      details: { timeout: which },
    });
    expect(error.requestSent).toBe(which !== 'connectMs');
    expect(response).toBeNull();
  }
  await expect.poll(() => mute.sockets.size + silent.inFlight + stalling.inFlight + dripping.inFlight).toBe(0);
});

test('DNS answers are shared and kept, and failures are host_not_found and not kept', async () => {
  const asked = [];
  const resolver = new Resolver(async (name) => {
    asked.push(name);
    if (name === 'missing.test') throw Object.assign(new Error('no such name'), { code: 'ENOTFOUND' });
    return [{ address: '127.0.0.1', family: 4 }];
  });

  await Promise.all([resolver.resolve('known.test'), resolver.resolve('known.test')]);
  await resolver.resolve('known.test');
  for (const _ of [1, 2])
    await expect(resolver.resolve('missing.test')).rejects.toMatchObject({ code: 'host_not_found' });

  expect(asked).toEqual(['known.test', 'missing.test', 'missing.test']);
});
