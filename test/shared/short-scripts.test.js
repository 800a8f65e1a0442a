import { describe, expect, test } from 'vitest';
import { startOAuth2 } from '../support/oauth2.js';
import { redirect, startOrigin } from '../support/origin.js';
import { latch, times, until } from '../support/resources.js';
import { startWatched } from '../support/script-work.js';
import { startService } from '../support/service.js';

// Guarantee 6. Each test gives the service something large, and finds the right result and no script that was long.

const cookieFile = (count, make) =>
  times(count, (n) => {
    const { domain = 'big.example', path = '/', expires = 0, secure = false } = make?.(n) ?? {};
    return [domain, 'FALSE', path, secure ? 'TRUE' : 'FALSE', expires, `c${n}`, n].join('\t');
  }).join('\n');
const sizeOf = async (yard, jar) => (await yard.read(`/v1/jars/${jar}`)).size;
const namesIn = async (yard, jar, query = '') =>
  (await yard.read(`/v1/jars/${jar}/cookies${query}`)).items.map(({ name }) => name);

describe('jars', () => {
  test('of a response that sets thousands of cookies, the last 200 count', async () => {
    const yard = await startWatched();
    const site = await startOrigin(({ path }) => ({
      headers: {
        'set-cookie':
          path === '/own' ? times(8000, (n) => `c${n}=1`) : times(2000, (n) => `p${n}=1; Domain=a.localhost`),
      },
    }));

    for (const path of ['/own', '/parent']) await yard.fetch({ url: site.as('www.a.localhost') + path, jar: 'j' });

    expect(await namesIn(yard, 'j')).toEqual([
      ...times(200, (n) => `c${7800 + n}`),
      ...times(200, (n) => `p${1800 + n}`),
    ]);
    await yard.expectShortScripts();
  });

  test('among thousands of cookies of subdomains, the one that is Secure is not shadowed', async () => {
    const yard = await startWatched();
    await yard.put(
      '/v1/jars/j/cookies',
      cookieFile(8000, (n) => ({ domain: `h${n % 9}.a.localhost`, secure: n === 7777 })),
    );
    const site = await startOrigin(() => ({
      headers: { 'set-cookie': times(200, (n) => `c${7700 + n}=new; Domain=a.localhost`) },
    }));

    await yard.fetch({ url: site.as('a.localhost'), jar: 'j' });

    const sent = await namesIn(yard, 'j', '?url=https://a.localhost/');
    expect([sent.length, sent.includes('c7777')]).toEqual([199, false]);
    await yard.expectShortScripts();
  });

  test('a jar of 50,000 is imported, added to, sent from, copied, exported and shrunk', async () => {
    const yard = await startWatched();
    const site = await startOrigin(({ headers }) => ({ headers: { 'set-cookie': 'new=1' }, body: headers.cookie }));
    await yard.write('/v1/jars/j', { maxCookies: 50_000 });
    const file = cookieFile(50_000, (n) => ({ domain: 'big.localhost', path: n < 2 ? '/' : `/${n}` }));

    expect((await yard.put('/v1/jars/j/cookies', file)).body).toEqual({ accepted: 50_000, rejected: [], evicted: 0 });
    expect((await yard.fetch({ url: `${site.as('big.localhost')}/2`, jar: 'j' })).response.text).toBe(
      'c2=2; c0=0; c1=1',
    );
    expect((await yard.post('/v1/jars/j/copy', { to: 'copy' })).body).toMatchObject({
      size: 50_000,
      maxCookies: 50_000,
    });

    expect(await namesIn(yard, 'copy')).toEqual([...times(50_000, (n) => `c${n}`).toSpliced(3, 1), 'new']);
    expect((await yard.write('/v1/jars/copy', { maxCookies: 4 })).size).toBe(4);
    expect(await namesIn(yard, 'copy')).toEqual(['c0', 'c1', 'c2', 'new']);
    expect((await yard.redis.dataKeys()).filter((key) => key.includes('draft'))).toEqual([]);
    await yard.expectShortScripts();
  }, 120_000);

  test('cookies of the greatest size are imported and read back', async () => {
    const yard = await startWatched();
    const path = `/${'p'.repeat(4000)}`;
    const cookies = times(400, (n) => ({ name: `c${n}`, value: 'v'.repeat(4000), domain: 'big.example', path }));

    expect((await yard.post('/v1/jars/j/import', cookies)).body.accepted).toBe(400);

    expect((await yard.read('/v1/jars/j/cookies')).items).toMatchObject(cookies);
    await yard.expectShortScripts();
  });

  test('thousands of cookies that expire together are removed, and an import beyond the bound evicts', async () => {
    const yard = await startWatched();
    const expires = Math.ceil(Date.now() / 1000) + 3;
    await yard.put(
      '/v1/jars/j/cookies',
      cookieFile(5000, () => ({ domain: 'brief.example', expires })),
    );
    await expect.poll(() => sizeOf(yard, 'j'), { interval: 200 }).toBe(0);

    const { body } = await yard.post(
      '/v1/jars/j/cookies/import',
      cookieFile(12_000, (n) => ({ domain: `h${n % 300}.example` })),
    );

    expect([body.evicted, await yard.redis.client.hlen('{fy}:jar:cookies:j')]).toEqual([2000, 10_000]);
    await yard.expectShortScripts();
  });

  test("a crowded domain loses a cookie although the jar's oldest are all of small ones", async () => {
    const yard = await startService();
    await yard.write('/v1/jars/j', { maxCookies: 1060 });
    await yard.put(
      '/v1/jars/j/cookies',
      cookieFile(1060, (n) => ({ domain: n < 1000 ? `h${n}.example` : 'big.example' })),
    );

    await yard.post('/v1/jars/j/cookies', { cookie: { name: 'new', value: '1', domain: 'new.example' } });

    expect(await namesIn(yard, 'j')).toEqual([...times(1060, (n) => `c${n}`).toSpliced(1000, 1), 'new']);
  });

  test('while a jar is replaced, a reader sees all the old cookies or all the new', async () => {
    const yard = await startService();
    const fileOf = (domain) => cookieFile(1500, () => ({ domain }));
    await yard.put('/v1/jars/j/cookies', fileOf('a.example'));
    let replacing = true;
    const seen = new Set();
    const reading = (async () => {
      while (replacing) {
        const { items } = await yard.read('/v1/jars/j/cookies');
        seen.add(`${items.length} of ${new Set(items.map(({ domain }) => domain)).size}`);
      }
    })();

    for (const name of 'bcdef') await yard.put('/v1/jars/j/cookies', fileOf(`${name}.example`));
    replacing = false;
    await reading;

    expect([...seen]).toEqual(['1500 of 1']);
  });
});

test('a batch whose requests have many tags and uploads is accepted, canceled and removed', async () => {
  const yard = await startWatched({ retention: '6s' });
  const uploads = await Promise.all(times(60, async () => (await yard.post('/v1/uploads', 'x')).body.id));
  const request = (n) => ({
    url: `http://h${n}.localhost`,
    tags: times(32, (tag) => `${n}-${tag}`),
    multipart: uploads.map((upload) => ({ name: 'f', upload })),
    delayMs: 600_000,
  });

  // It keeps the uploads from expiring while the batch is being accepted.
  const keeper = await yard.submit(request(300));

  const { body } = await yard.post('/v1/batches', times(300, request));
  await yard.delete(`/v1/fetches/${keeper.id}`);
  await yard.post(`/v1/batches/${body.id}/cancel`);

  expect(body.total).toBe(300);
  await expect.poll(() => yard.redis.dataKeys(), { interval: 200 }).toEqual([]);
  await yard.expectShortScripts();
});

test('a rule reaches thousands of queues, and one queue lets thousands of hosts go', async () => {
  const yard = await startWatched({ role: 'api' });
  await yard.write('/v1/queues/*', { paused: true });
  await yard.post(
    '/v1/batches',
    times(3000, (n) => ({ url: `http://h${n}.localhost`, queue: n % 2 ? 'wide' : `q${n}` })),
  );
  await yard.write('/v1/hosts/*.localhost', { paused: true });

  await yard.delete('/v1/queues/*');
  await startService({ role: 'worker', redis: yard.redis, dataDir: yard.dataDir });

  await expect.poll(async () => (await yard.redis.client.keys('{fy}:branch-turns:*')).length).toBe(3000);
  expect(await yard.read('/v1/queues/q*')).toMatchObject({ queued: 1000, waitingFor: 'host' });
  await yard.expectShortScripts();
});

test('many fetches that wait for a token all go back into line', async () => {
  const yard = await startWatched();
  const held = latch();
  const setup = await startOAuth2(yard, { answer: (fields) => held.then(() => fields) });
  await setup.batch(times(1500, () => ({ tags: times(32, String) })));
  await until(async () => (await yard.redis.client.zcard(`{fy}:awaiting:manager ${setup.manager}`)) === 1500, 50_000);
  await yard.write(`/v1/hosts/${setup.api.host}`, { paused: true });

  held.open();

  await expect.poll(async () => (await yard.read(`/v1/hosts/${setup.api.host}`)).queued).toBe(1500);
  await yard.expectShortScripts();
});

test('a rule reaches thousands of hosts, which are summed up and listed', async () => {
  const yard = await startWatched({ role: 'api' });
  await yard.post(
    '/v1/batches',
    times(3000, (n) => `http://h${n}.a.b.c.localhost`),
  );

  await yard.write('/v1/hosts/*.localhost', { scope: 'shared', paused: true });
  await yard.delete('/v1/hosts/*.localhost/backoff');

  expect(await yard.read('/v1/hosts/*.c.localhost')).toMatchObject({ queued: 1000, waitingFor: 'pause' });
  expect((await yard.read('/v1/hosts?limit=1000')).items).toHaveLength(1000);
  expect(await yard.redis.client.hlen('{fy}:pools')).toBe(3000);
  await yard.expectShortScripts();
});

test('a host name with hundreds of ports is listed whole and in order, and so is a long page', async () => {
  const yard = await startWatched({ role: 'api' });
  await yard.post(
    '/v1/batches',
    times(1200, (n) => `http://many.localhost:${1000 + (n % 400)}/${n}`),
  );
  const pathsIn = ({ items }) => items.map(({ request }) => new URL(request.url).pathname);

  const listed = [];
  for (let cursor = ''; cursor !== null; ) {
    const page = await yard.read(`/v1/fetches?host=many.localhost&limit=1000${cursor && `&cursor=${cursor}`}`);
    listed.push(...pathsIn(page));
    cursor = page.nextCursor;
  }

  expect(listed).toEqual(times(1200, (n) => `/${1199 - n}`));
  expect(pathsIn(await yard.read('/v1/fetches?limit=1000'))).toEqual(times(1000, (n) => `/${1199 - n}`));
  await yard.expectShortScripts();
});

test('a redirect to a host of thousands of labels is refused before any script looks it up', async () => {
  const yard = await startService();
  const site = await startOrigin(() => redirect(`http://${'a.'.repeat(20_000)}localhost/`));

  expect((await yard.once({ url: site.url, jar: 'j' })).error.code).toBe('protocol_failure');
});

test('a fetch with hundreds of deliveries is deleted with all of them', async () => {
  const yard = await startWatched();
  const [site, receiver] = await Promise.all([startOrigin(() => ({ status: 500 })), startOrigin()]);
  const webhook = { url: receiver.url, events: ['started', 'headers', 'retrying'] };
  const { id } = await yard.fetch({ url: site.url, webhook, retry: { attempts: 100, backoffMs: 1, maxBackoffMs: 1 } });
  await expect.poll(() => receiver.requests.length).toBe(299);

  await yard.delete(`/v1/fetches/${id}`);

  await expect.poll(async () => (await yard.redis.dataKeys()).filter((key) => /:(f|d|i):/.test(key))).toEqual([]);
  await yard.expectShortScripts();
});

test('large requests that are carried on one after another all run', async () => {
  const yard = await startService();
  const text = 'x'.repeat(1_000_000);

  const { body } = await yard.post(
    '/v1/batches?wait=50',
    times(40, () => `data:,${text}`),
  );

  expect(body.counts.finished).toBe(40);
});

test('a schedule with a large body is stored, replaced and fired', async () => {
  const yard = await startWatched();
  const site = await startOrigin();
  const withBody = (letter) => ({ url: site.url, body: letter.repeat(6e6) });
  const drafts = async () => (await yard.redis.dataKeys()).filter((key) => key.includes('draft'));

  const { nextRunAt } = await yard.write('/v1/schedules/s', { everyMs: 600_000, request: withBody('a') });
  expect((await yard.write('/v1/schedules/s', { everyMs: 600_000, request: withBody('b') })).nextRunAt).toBe(nextRunAt);
  expect([await drafts(), await yard.redis.client.pttl('{fy}:schedule:s')]).toEqual([[], -1]);
  await yard.write('/v1/schedules/s', { everyMs: 1000, request: withBody('c') });

  await until(() => site.requests.length > 0);
  await yard.delete('/v1/schedules/s');
  expect(site.requests[0].body === withBody('c').body).toBe(true);
  await yard.expectShortScripts();
});
