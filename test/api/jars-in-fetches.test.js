import { describe, expect, test } from 'vitest';
import { trustedCertificate } from '../support/certificates.js';
import { startCookieSite } from '../support/cookie-site.js';
import { redirect, startOrigin } from '../support/origin.js';
import { latch, times } from '../support/resources.js';
import { startService } from '../support/service.js';

const yard = await startService();
const { site, newJar } = await startCookieSite(yard);

/** What Redis ran during `work`. A last command shows that the monitor has caught up. */
async function commandsDuring({ client }, work) {
  const monitor = await client.monitor();
  const commands = [];
  monitor.on('monitor', (_time, args, source) => commands.push({ text: args.join(' '), inScript: source === 'lua' }));
  await work();
  await client.echo('the end');
  await expect.poll(() => commands.map(({ text }) => text)).toContain('echo the end');
  monitor.disconnect();
  return commands;
}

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

    const commands = await commandsDuring(own.redis, async () => {
      for (const url of [setting, site.url]) await own.fetch({ url, jar: 'big' });
    });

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

    const commands = await commandsDuring(yard.redis, async () => expect(await jar.visit()).toBe('id=old'));

    expect(commands.filter(({ text }) => text.includes('"domains"'))).toEqual([]);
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
