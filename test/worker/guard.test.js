import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { classifyAddress } from '../../worker/net/addresses.ts';
import { Dialer } from '../../worker/net/dialer.ts';
import { AddressGuard } from '../../worker/net/guard.ts';
import { Resolver } from '../../worker/net/resolver.ts';
import { Stopwatch } from '../../worker/net/stopwatch.ts';
import { redirect, startOrigin } from '../support/origin.js';
import { startService } from '../support/service.js';

const guardAllowing = (...allowNets) => new AddressGuard({ allowNets, allowLoopback: false, ownServices: [] });

describe('classification, which connects to nothing', () => {
  test.for(
    `0.0.0.0 0.1.2.3 10.0.0.1 100.64.0.1 127.0.0.1 127.255.255.254 168.63.129.16 169.254.169.254 172.16.0.1 172.31.255.255
    192.0.0.192 192.0.2.1 192.168.1.1 198.18.0.1 198.51.100.1 203.0.113.1 224.0.0.1 240.0.0.1 255.255.255.255
    :: ::1 fe80::1 fe80::1%eth0 fec0::1 fc00::1 fd00:ec2::254 ff02::1 2001:db8::1 3fff::1 100::1 ::ffff:127.0.0.1 ::ffff:a00:1
    ::7f00:1 ::ffff:0:a00:1 64:ff9b::a00:1 64:ff9b:1::1 2002:7f00:1:: 2001:0:4136:e378:8000:63bf:3fff:fdd2`.split(
      /\s+/,
    ),
  )('%s is refused, naming the setting', (address) => {
    expect(guardAllowing().refusal(address, 80)).toContain('FETCHYARD_ALLOW_NETS');
  });

  test.for([
    '1.1.1.1',
    '172.15.255.255',
    '172.32.0.1',
    '100.128.0.1',
    '2606:4700::1111',
    '::ffff:8.8.8.8',
    '64:ff9b::808:808',
  ])('%s is public', (address) => {
    expect(classifyAddress(address)).toBe('public');
  });

  test('an IPv4 address inside IPv6 is judged as itself', () => {
    const property = fc.property(fc.ipV4(), fc.constantFrom('::ffff:', '64:ff9b::'), (address, prefix) => {
      expect(classifyAddress(prefix + address)).toBe(classifyAddress(address));
    });
    fc.assert(property, { seed: 1, numRuns: 2000 });
  });

  test('an allowed range opens just itself', () => {
    const guard = guardAllowing('10.1.0.0/16', 'fd00::/8', '192.168.1.7');
    const allowed = (address) => guard.refusal(address, 80) === undefined;

    expect(['10.1.2.3', '::ffff:10.1.2.3', 'fd12::1', '192.168.1.7'].map(allowed)).toEqual([true, true, true, true]);
    expect(['10.2.0.1', 'fe80::1', '192.168.1.8', '127.0.0.1'].map(allowed)).toEqual([false, false, false, false]);
  });
});

describe('between loopback servers', () => {
  test('production refuses loopback however it is spelled, and does not retry', async () => {
    const yard = await startService({ role: 'serve', allowNets: '' });
    const site = await startOrigin();

    for (const name of ['127.0.0.1', 'localhost', '2130706433', '0x7f.1', '[::ffff:127.0.0.1]']) {
      const { error, attempts } = await yard.fetch({ url: site.as(name) });
      expect(error).toMatchObject({ code: 'address_blocked', retryable: false, requestSent: false });
      expect(error.message).toContain('FETCHYARD_ALLOW_NETS');
      expect(attempts).toHaveLength(1);
    }
    expect(site.listening.connections).toBe(0);
  });

  test.for([
    ['127.0.0.1', /^127\.0\.0\.1 is not a public address/],
    ['site.test', /^site\.test is refused: 127\.0\.0\.1 is not a public address/],
  ])('the refusal of %s names the address once', async ([hostname, message]) => {
    const { port } = await startOrigin();
    const resolver = new Resolver(async () => [{ address: '127.0.0.1', family: 4 }]);
    const dialer = new Dialer({ resolver, guard: guardAllowing() });

    const opening = { signal: new AbortController().signal, stopwatch: new Stopwatch() };

    await expect(dialer.allowedAddresses({ hostname, port }, opening)).rejects.toThrow(message);
  });

  test('redirects and webhooks are guarded too', async () => {
    const yard = await startService({ role: 'serve', allowNets: '127.0.0.1/32' });
    const forbidden = await startOrigin(undefined, { host: '::1' });
    const allowed = await startOrigin(() => redirect(forbidden.url));

    const fetch = await yard.fetch({ url: allowed.url, webhook: forbidden.url });

    expect(fetch.error).toMatchObject({ code: 'address_blocked', requestSent: true });
    await expect
      .poll(() => yard.logs.find((line) => line.includes('webhook was given up')))
      .toContain('FETCHYARD_ALLOW_NETS');
    expect(forbidden.listening.connections).toBe(0);
  });

  test('of a name with several addresses, only an allowed one is connected to', async () => {
    const allowed = await startOrigin();
    const forbidden = await startOrigin(undefined, { host: '::1', port: allowed.port });
    const resolver = new Resolver(async () => [
      { address: '::1', family: 6 },
      { address: '127.0.0.1', family: 4 },
    ]);
    const dialer = new Dialer({ resolver, guard: guardAllowing('127.0.0.1') });

    const opening = { signal: new AbortController().signal, stopwatch: new Stopwatch() };
    const socket = await dialer.dial({ hostname: 'both.test', port: allowed.port }, opening);

    expect(socket.remoteAddress).toBe('127.0.0.1');
    expect(forbidden.listening.connections).toBe(0);
    socket.destroy();
  });

  test('dev allows loopback, except its own API and Redis', async () => {
    const yard = await startService();

    for (const url of [
      `${yard.url}/healthz`,
      yard.url.replace('127.0.0.1', 'localhost'),
      `http://127.0.0.1:${yard.redis.port}`,
    ]) {
      expect((await yard.fetch({ url })).error).toMatchObject({
        code: 'address_blocked',
        message: expect.stringContaining('own'),
      });
    }
  });
});
