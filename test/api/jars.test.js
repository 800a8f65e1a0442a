import { describe, expect, test } from 'vitest';
import { trustedCertificate } from '../support/certificates.js';
import { redirect, startOrigin } from '../support/origin.js';
import { latch, times } from '../support/resources.js';
import { startService } from '../support/service.js';

const yard = await startService();
const site = await startOrigin(({ path, headers }) => ({
  headers: { 'set-cookie': new URL(path, 'http://site').searchParams.getAll('set') },
  body: headers.cookie,
}));
const SHOP = 'https://www.shop.example/cart/items';

let made = 0;
function newJar() {
  // Names are any text, and must stay text in keys and paths.
  const name = `jar ${made++}: {a}/ü*`;
  const path = `/v1/jars/${encodeURIComponent(name)}`;
  const cookies = async (url) =>
    (await yard.read(`${path}/cookies${url ? `?url=${encodeURIComponent(url)}` : ''}`)).items;
  return {
    name,
    path,
    cookies,
    pairs: async (url) => (await cookies(url)).map(({ name, value }) => `${name}=${value}`),
    set: async (url, ...setCookie) => (await yard.post(`${path}/cookies`, { url, setCookie })).body,
    /** Fetches from the site, which sets the given cookies. Returns the Cookie header that it got. */
    visit: async (set = [], settings = {}) => {
      const query = new URLSearchParams(set.map((cookie) => ['set', cookie]));
      return (await yard.once({ url: `${site.url}/?${query}`, jar: name, ...settings })).response.text;
    },
  };
}

describe('editing', () => {
  test('cookies for a URL come longest path first, then oldest first', async () => {
    const jar = newJar();
    await jar.set(SHOP, 'z=1; Path=/', 'a=1; Path=/', 'deep=1; Path=/cart/items', 'default=1', 'no=1; Path=/car');
    await jar.set(
      SHOP,
      'z=2; Path=/',
      'wide=1; Domain=.SHOP.example; Path=/; Secure; HttpOnly; SameSite=Lax; Expires=01 Jan 2100 00:00:00',
    );

    expect(await jar.pairs(SHOP)).toEqual(['deep=1', 'default=1', 'z=2', 'a=1', 'wide=1']);
    expect(await jar.pairs('http://www.shop.example/')).toEqual(['z=2', 'a=1']);
    expect(await jar.cookies('https://api.shop.example/')).toEqual([
      {
        name: 'wide',
        value: '1',
        domain: 'shop.example',
        path: '/',
        hostOnly: false,
        secure: true,
        httpOnly: true,
        sameSite: 'lax',
        expires: '2100-01-01T00:00:00.000Z',
      },
    ]);
    const page = await yard.read(`${jar.path}/cookies?limit=4`);
    const rest = await yard.read(`${jar.path}/cookies?limit=4&cursor=${page.nextCursor}`);
    expect([[...page.items, ...rest.items], rest.nextCursor]).toEqual([await jar.cookies(), null]);
  });

  test.for([
    [SHOP, 'a=1; Domain=other.example', /domain/],
    ['https://shop.co.uk/', 'a=1; Domain=co.uk', /public suffix/],
    ['https://me.github.io/', 'a=1; Domain=github.io', /public suffix/],
    [SHOP, '__Secure-a=1', /needs Secure/],
    [SHOP, '__secure-a=1', /needs Secure/],
    [SHOP, '__Host-a=1; Secure; Path=/; Domain=shop.example', /no Domain/],
    [SHOP, '__Host-a=1; Secure; Path=/cart', /Path=\//],
    ['https://shop.example/', '__Host-a=1; Secure', /Path=\//],
    ['http://shop.example/', 'a=1; Secure', /not a secure connection/],
    [SHOP, 'no equals sign', /name=value/],
    [SHOP, `big=${'x'.repeat(4094)}`, /4096/],
  ])('from %s, case %# is rejected with a reason, by validate too', async ([url, header, reason]) => {
    const jar = newJar();
    const verdicts = { accepted: 1, rejected: [{ cookie: header, reason: expect.stringMatching(reason) }], evicted: 0 };

    expect((await yard.post(`${jar.path}/cookies/validate`, { url, setCookie: [header, 'ok=1'] })).body).toEqual(
      verdicts,
    );
    expect((await yard.get(jar.path)).status).toBe(404);
    expect(await jar.set(url, header, 'ok=1')).toEqual(verdicts);
    expect(await jar.pairs()).toEqual(['ok=1']);
  });

  test('valid prefixes pass, and a single-label host may name itself', async () => {
    const jar = newJar();

    expect((await jar.set(SHOP, '__Host-a=1; Secure; Path=/', '__Secure-b=1; Secure')).accepted).toBe(2);
    await jar.set('http://intranet/', 'c=1; Domain=intranet');

    expect(await jar.pairs('http://intranet/')).toEqual(['c=1']);
  });

  test('plain HTTP can neither replace, shadow nor delete a Secure cookie', async () => {
    const jar = newJar();
    await jar.set(SHOP, 'id=safe; Secure; Path=/');

    const { rejected } = await jar.set(
      'http://www.shop.example/',
      'id=x',
      'id=x; Path=/cart',
      'id=x; Domain=shop.example',
      'id=; Max-Age=0',
      'other=1',
    );

    expect(rejected.map(({ reason }) => reason)).toEqual(times(4, () => 'Plain HTTP cannot replace a Secure cookie'));
    expect(await jar.pairs(SHOP)).toEqual(['id=safe', 'other=1']);
    expect((await jar.set(SHOP, 'id=https; Path=/')).accepted).toBe(1);
  });

  test('one cookie can be inserted, updated and deleted', async () => {
    const jar = newJar();
    const one = (domain) => `${jar.path}/cookies?name=id&domain=${domain}&path=/`;
    for (const domain of ['shop.example', '.shop.example']) {
      await yard.post(`${jar.path}/cookies`, { cookie: { name: 'id', value: domain, domain } });
    }

    const updated = await yard.patch(one('shop.example'), { value: 'new', expires: '2100-01-01T01:00:00+01:00' });
    expect(updated.body).toMatchObject({ value: 'new', hostOnly: true, expires: '2100-01-01T00:00:00.000Z' });
    expect((await yard.patch(one('shop.example'), { value: 'a\r\nb' })).status).toBe(400);
    expect(await jar.pairs()).toEqual(['id=new', 'id=.shop.example']);

    expect((await yard.delete(one('.shop.example'))).status).toBe(204);
    expect(await jar.pairs()).toEqual(['id=new']);
    expect([
      (await yard.delete(one('.shop.example'))).status,
      (await yard.patch(one('else.example'), {})).status,
    ]).toEqual([404, 404]);
  });

  test('a copy has the cookies and the policy, and goes its own way', async () => {
    const [jar, fork] = [newJar(), newJar()];
    await yard.write(jar.path, { maxCookies: 7 });
    await jar.visit(['a=1', 'b=1']);
    await fork.visit(['old=1']);

    expect((await yard.post(`${jar.path}/copy`, { to: fork.name })).body).toMatchObject({
      name: fork.name,
      maxCookies: 7,
      size: 2,
    });
    await fork.visit(['a=2']);

    expect([await jar.visit(), await fork.visit()]).toEqual(['a=1; b=1', 'a=2; b=1']);
    expect((await yard.post('/v1/jars/missing/copy', { to: 'x' })).status).toBe(404);
  });

  test('jars are listed by name, and a deleted or expired one leaves no key', async () => {
    const own = await startService();
    for (const name of ['b', 'a', 'c']) await own.fetch({ url: `${site.url}/?set=a%3D1;Max-Age%3D999`, jar: name });
    const first = await own.read('/v1/jars?limit=2');
    const rest = await own.read(`/v1/jars?cursor=${first.nextCursor}`);
    expect([...first.items, ...rest.items].map(({ name, size }) => [name, size])).toEqual([
      ['a', 1],
      ['b', 1],
      ['c', 1],
    ]);

    await own.delete('/v1/jars/a');
    await own.write('/v1/jars/b', { ...first.items[1], ttlMs: 100 });
    await own.write('/v1/jars/c', { ttlMs: 100 });

    await expect.poll(async () => (await own.redis.dataKeys()).filter((key) => key.includes('jar'))).toEqual([]);
    expect((await own.get('/v1/jars/b')).status).toBe(404);
  });
});

describe('policy', () => {
  test('domains are allowed and blocked with their subdomains, for saving and for sending', async () => {
    const jar = newJar();
    await jar.set('https://ads.shop.example/', 'early=1');
    await yard.write(jar.path, { allowDomains: ['*.shop.example'], blockDomains: ['ADS.shop.example'] });

    const accepted = async (url) => (await jar.set(url, 'a=1')).accepted;

    expect(await Promise.all([SHOP, 'https://x.ads.shop.example/', 'https://notshop.example/'].map(accepted))).toEqual([
      1, 0, 0,
    ]);
    expect(await jar.pairs('https://ads.shop.example/')).toEqual([]);
    await jar.visit(['local=1']);
    expect(await jar.pairs()).toEqual(['early=1', 'a=1']);
  });

  test('a read-only jar is sent but not changed by responses', async () => {
    const jar = newJar();
    await jar.visit(['a=1']);
    await yard.write(jar.path, { readOnly: true });

    await jar.visit(['a=2', 'b=2']);

    expect(await jar.visit()).toBe('a=1');
    expect((await jar.set(site.url, 'c=1')).rejected).toEqual([{ cookie: 'c=1', reason: 'The jar is read-only' }]);
  });

  test('a full jar evicts the least recently used cookie', async () => {
    const jar = newJar();
    await yard.write(jar.path, { maxCookies: 3 });
    await jar.visit(['used=1']);
    await jar.set(SHOP, 'idle=1', 'newer=1');
    await jar.visit();

    expect((await jar.set(SHOP, 'newest=1')).evicted).toBe(1);
    expect(await jar.pairs()).toEqual(['used=1', 'newer=1', 'newest=1']);
  });

  test('expired cookies go first, then those of a domain that has very many', async () => {
    const jar = newJar();
    await yard.write(jar.path, { maxCookies: 60 });
    await jar.set(SHOP, 'oldest=1');
    await jar.set('https://flood.example/', ...times(58, (n) => `c${n}=1`));
    await jar.set(SHOP, 'brief=1; Max-Age=1');
    await expect.poll(async () => (await yard.read(jar.path)).size).toBe(59);

    expect((await jar.set(SHOP, 'a=1', 'b=1', 'c=1')).evicted).toBe(2);
    expect((await jar.pairs()).slice(0, 2)).toEqual(['oldest=1', 'c2=1']);
  });
});

describe('in fetches', () => {
  test('send and save work separately', async () => {
    const jar = newJar();
    await jar.visit(['a=1']);

    expect(await jar.visit(['b=1'], { cookies: { send: false } })).toBe('');
    expect(await jar.visit(['c=1'], { cookies: { save: false } })).toBe('a=1; b=1');
    expect(await jar.visit()).toBe('a=1; b=1');
  });

  test("a Cookie header set by hand goes beside the jar's, and wins for its names", async () => {
    const jar = newJar();
    await jar.visit(['a=jar', 'b=jar']);

    expect(await jar.visit([], { headers: { cookie: 'a=hand' } })).toBe('a=hand; b=jar');
  });

  test('Max-Age counts from when the cookie was set, however often it is used', async () => {
    const jar = newJar();
    await jar.visit(['brief=1; Max-Age=2']);

    expect(await jar.visit()).toBe('brief=1');
    await expect.poll(jar.visit, { interval: 200 }).toBe('');
  });

  test('a value comes back as the bytes that it came as', async () => {
    const jar = newJar();
    const wire = ['utf8=voil\xc3\xa0', 'legacy=caf\xe9', 'quoted="a b"', 'empty='];
    await jar.visit(wire);

    await jar.visit();

    expect(site.requests.at(-1).headers.cookie).toBe(wire.join('; '));
    expect(await jar.pairs()).toEqual(['utf8=voilà', 'legacy=café', 'quoted="a b"', 'empty=']);
  });

  test('a plain-HTTP hop cannot replace the Secure cookie of an HTTPS hop, with a jar or without', async () => {
    const plain = await startOrigin(() => redirect(`${secure.url}/show`, 302, { 'set-cookie': 'id=forged' }));
    const secure = await startOrigin(
      ({ path, headers }) =>
        path === '/show' ? headers.cookie : redirect(plain.url, 302, { 'set-cookie': 'id=real; Secure' }),
      { tls: await trustedCertificate() },
    );

    for (const jar of [null, newJar().name]) {
      expect((await yard.once({ url: secure.url, jar, redirect: { policy: 'always' } })).response.text).toBe('id=real');
    }
  });

  test('a late response neither revives a deleted jar nor enters its successor', async () => {
    const [deleted, replaced] = [newJar(), newJar()];
    const answer = latch();
    const slow = await startOrigin(({ path }) =>
      answer.then(() => (path === '/' ? redirect('/on', 302, { 'set-cookie': 'late=1' }) : 'ok')),
    );
    const fetches = await Promise.all([deleted, replaced].map(({ name }) => yard.submit({ url: slow.url, jar: name })));
    await expect.poll(() => slow.inFlight).toBe(2);

    await yard.delete(deleted.path);
    await yard.put(`${replaced.path}/cookies`, []);
    answer.open();
    await Promise.all(fetches.map(yard.ended));

    expect((await yard.get(deleted.path)).status).toBe(404);
    expect(await replaced.pairs()).toEqual([]);
  });

  test('a hop costs one read and at most one write, and reads only its own site of a large jar', async () => {
    const own = await startService();
    await own.put(
      '/v1/jars/big/cookies',
      times(5000, (n) => ({ name: 'c', value: 'x'.repeat(50), domain: `site${n}.example` })),
    );
    const setting = `${site.url}/?${times(20, (n) => `set=c${n}%3D1`).join('&')}`;
    await own.fetch({ url: setting, jar: 'big' });
    const monitor = await own.redis.client.monitor();
    const commands = [];
    monitor.on('monitor', (_time, args, source) => commands.push({ text: args.join(' '), inScript: source === 'lua' }));

    for (const url of [setting, site.url]) await own.fetch({ url, jar: 'big' });
    await own.redis.client.echo('the end');
    await expect.poll(() => commands.some(({ text }) => text.includes('the end'))).toBe(true);
    monitor.disconnect();

    const trips = commands.filter(({ text, inScript }) => !inScript && /big/.test(text) && !/"record"/.test(text));
    expect(trips.map(({ text }) => (text.includes('"changes"') ? 'write' : 'read'))).toEqual(['read', 'write', 'read']);
    expect(commands.filter(({ text }) => text.includes('example.site'))).toEqual([]);
  });
});

describe('a worker that has sent the same cookies before', () => {
  async function usedJar() {
    const jar = newJar();
    await jar.visit(['id=old']);
    expect([await jar.visit(), await jar.visit()]).toEqual(['id=old', 'id=old']);
    return jar;
  }

  test('does not read the jar again', async () => {
    const jar = await usedJar();
    const monitor = await yard.redis.client.monitor();
    const sent = [];
    monitor.on('monitor', (_time, args) => sent.push(args.join(' ')));

    expect(await jar.visit()).toBe('id=old');
    await yard.redis.client.echo('the end');
    await expect.poll(() => sent).toContain('echo the end');
    monitor.disconnect();

    expect(sent.filter((command) => command.includes('"domains"'))).toEqual([]);
  });

  test.for([
    ['a response', (jar) => jar.visit(['id=new']), 'id=new'],
    ['an edit', (jar) => jar.set(site.url, 'more=1'), 'id=old; more=1'],
    ['a replacement', (jar) => yard.put(`${jar.path}/cookies`, []), ''],
    ['a policy', (jar) => yard.put(jar.path, { blockDomains: ['127.0.0.1'] }), ''],
    ['its deletion', (jar) => yard.delete(jar.path), ''],
  ])('sees what %s has changed', async ([, change, header]) => {
    const jar = await usedJar();

    await change(jar);

    expect(await jar.visit()).toBe(header);
  });

  test('saves into a copy of the same cookies that has replaced the jar', async () => {
    const [jar, copy] = [await usedJar(), newJar()];
    await yard.post(`${jar.path}/copy`, { to: copy.name });
    await yard.post(`${copy.path}/copy`, { to: jar.name });

    await jar.visit(['more=1']);

    expect(await jar.pairs()).toEqual(['id=old', 'more=1']);
  });

  test('tells paths apart, and sends at a later hop what an earlier one has set', async () => {
    const jar = newJar();
    const turning = await startOrigin(({ path, headers }) =>
      path === '/turn' ? redirect('/', 302, { 'set-cookie': 'id=new' }) : headers.cookie,
    );
    const visit = async (path) => (await yard.once({ url: turning.url + path, jar: jar.name })).response.text;
    await jar.set(turning.url, 'id=old', 'deep=1; Path=/deep');

    const headers = [];
    for (const path of ['/', '/', '/deep', '/', '/', '/turn']) headers.push(await visit(path));

    expect(headers).toEqual(['id=old', 'id=old', 'deep=1; id=old', 'id=old', 'id=old', 'id=new']);
  });
});
