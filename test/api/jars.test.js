import { describe, expect, test } from 'vitest';
import { startCookieSite } from '../support/cookie-site.js';
import { times } from '../support/resources.js';
import { startService } from '../support/service.js';

const yard = await startService();
const { site, newJar } = await startCookieSite(yard);
const SHOP = 'https://www.shop.example/cart/items';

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
