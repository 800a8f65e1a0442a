import fc from 'fast-check';
import { expect, test } from 'vitest';
import { cookiesFor } from '../../shared/jars/cookie.ts';
import { startRedis } from '../support/redis.js';
import { times } from '../support/resources.js';
import { startStores } from '../support/service.js';

const redis = await startRedis();
const workers = [(await startStores(redis)).jars, (await startStores(redis)).jars];
const host = fc.constantFrom('site.test', 'a.site.test', 'b.site.test');
const cookie = fc.record({
  name: fc.constantFrom('x', 'y'),
  value: fc.constantFrom('1', '2'),
  domain: host,
  path: fc.constantFrom('/', '/', '/in'),
  hostOnly: fc.boolean(),
  secure: fc.boolean(),
  expires: fc.constantFrom(null, null, null, 1),
});
const url = fc
  .tuple(fc.constantFrom('http', 'https'), host, fc.constantFrom('/', '/in/1', '/inn'))
  .map(([scheme, name, path]) => `${scheme}://${name}${path}`);
const change = fc.oneof(
  { weight: 6, arbitrary: cookie.map((each) => (jars) => jars.write('j', [each])) },
  fc.constantFrom(
    (jars) => jars.write('j', [], { replace: true }),
    (jars) => jars.setPolicy('j', { maxCookies: 1 }).then(() => jars.setPolicy('j', {})),
    (jars) => jars.copy('j', 'saved'),
    (jars) => jars.copy('saved', 'j'),
    (jars) => jars.delete('j'),
  ),
);
const step = fc.record({ change, reads: fc.array(fc.tuple(fc.nat(1), url), { maxLength: 4 }) });

test("what a worker remembers of a jar never differs from the jar's content", async () => {
  const property = fc.asyncProperty(fc.array(step, { minLength: 10, maxLength: 20 }), async (steps) => {
    await redis.client.flushall();
    for (const { change, reads } of steps) {
      await change(workers[0]);
      const all = (await workers[0].all('j'))?.cookies ?? [];
      for (const [worker, href] of reads) {
        const read = await workers[worker].forUrl('j', new URL(href), { use: true });
        expect(read?.cookies ?? []).toEqual(cookiesFor(new URL(href), all, Date.now()));
      }
    }
  });
  await fc.assert(property, { seed: Number(process.env.SEED ?? 20_261_221), numRuns: Number(process.env.RUNS ?? 100) });
});

test('one script gives only a few answers that each hold a policy of half a megabyte', async () => {
  const domains = times(1000, (n) => `${times(4, () => 'a'.repeat(60)).join('.')}.d${n}`);
  await workers[0].setPolicy('wide', { allowDomains: domains, blockDomains: domains });
  await redis.client.config('RESETSTAT');

  const reads = await Promise.all(times(32, () => workers[0].forUrl('wide', new URL('http://site.test'))));

  expect(reads.map(({ jar }) => jar.policy.blockDomains.length)).toEqual(times(32, () => 1000));
  // Each script counts the jar's cookies once.
  const scripts = /cmdstat_hlen:calls=(\d+)/.exec(await redis.client.info('commandstats'))[1];
  expect(Number(scripts)).toBeGreaterThanOrEqual(16);
});
