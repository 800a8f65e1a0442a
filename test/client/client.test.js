import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { Fetchyard, FetchyardError, verifyWebhook, WebhookVerificationError } from '../../client/index.ts';
import { throughLink } from '../support/client.js';
import { redirect, silence, startOrigin } from '../support/origin.js';
import { ROOT } from '../support/processes.js';
import { freePort, latch, times } from '../support/resources.js';
import { KEY, startService } from '../support/service.js';

const service = await startService({ role: 'serve' });
const yard = new Fetchyard({ url: `${service.url}/`, apiKey: KEY });
const site = await startOrigin(({ path, headers }) =>
  path.startsWith('/hop/') && path !== '/hop/0'
    ? redirect(`/hop/${path.slice(5) - 1}`)
    : `${path}${headers.cookie ?? ''}`,
);

async function collect(items) {
  const all = [];
  for await (const item of items) all.push(item);
  return all;
}

test.for([String, (url) => new URL(url)])('a bare URL in place of the options is where the calls go', async (form) => {
  const other = await startOrigin(() => ({
    headers: { 'Content-Type': 'application/json' },
    body: '{"from": "other"}',
  }));

  expect(await new Fetchyard(form(other.url)).stats()).toEqual({ from: 'other' });
});

test('it loads nothing but its own files and the webhook verifier', () => {
  const outside = new Set();
  const visit = (file) => {
    for (const [, name] of readFileSync(`${ROOT}dist/client/${file}`, 'utf8').matchAll(
      /^(?:import|export) (?:.* from )?['"](.+)['"]/gm,
    )) {
      if (name.startsWith('./')) visit(name);
      else outside.add(name);
    }
  };
  visit('index.js');
  expect([...outside]).toEqual(['standardwebhooks']);
});

test('a submission whose answer is lost is sent again, and makes one fetch', async () => {
  const [{ link, shaky }, own] = await Promise.all([throughLink(service), startOrigin()]);

  link.dropReplyTo = /^POST \/v1\/fetches/;
  const fetch = await shaky.run({ url: own.url, body: 'once' });
  link.dropReplyTo = /^POST \/v1\/batches/;
  await shaky.batches.wait((await shaky.batches.submit([{ url: own.url, body: 'also once' }])).id);
  link.dropReplyTo = /^DELETE/;
  await shaky.delete(fetch.id);

  expect(link.dropped).toBe(3);
  expect(own.requests.map(({ body }) => body)).toEqual(['once', 'also once']);
});

test('events and results come whole and once through connections that keep breaking', async () => {
  const { link, shaky } = await throughLink(service);
  const { id } = await yard.run(`${site.url}/hop/12`);
  const batch = await yard.batches.submit(times(10, (n) => `${site.url}/${n}`));
  link.breakAfterBytes = 2500;

  expect(await collect(shaky.events(id))).toEqual(await collect(yard.eventLog(id)));
  const dropped = link.dropped;
  expect((await collect(shaky.batches.results(batch.id))).map(({ response }) => response.text)).toEqual(
    times(10, (n) => `/${n}`),
  );
  expect([dropped > 0, link.dropped > dropped]).toEqual([true, true]);
});

test('a wait and the stream of all events outlast a restart of the API', async () => {
  const flags = { role: 'api', redis: service.redis, dataDir: service.dataDir, port: `${await freePort()}` };
  const first = await startService(flags);
  const client = new Fetchyard({ url: first.url, apiKey: KEY, retries: 0 });
  const answer = latch();
  const slow = await startOrigin(() => answer.then(() => 'late'));
  const { id } = await client.submit({ url: slow.url, tags: ['restart'] });
  const events = client.allEvents({ tag: 'restart', after: (await client.eventLog(id)).items[0].id });
  expect((await events.next()).value.type).toBe('started');
  expect((await client.wait(id, { timeoutMs: 50 })).state).toBe('running');
  const waiting = client.wait(id);

  await first.stop();
  answer.open();
  await yard.wait(id);
  await startService(flags);

  expect((await waiting).response.text).toBe('late');
  expect([(await events.next()).value.type, (await events.next()).value.type]).toEqual(['headers', 'finished']);
  await events.return();
});

test('errors name their cause, and a signal ends a wait', async () => {
  const mute = await startOrigin(silence);
  const nobody = new Fetchyard({ url: `http://127.0.0.1:${await freePort()}`, retries: 1 });

  await expect(yard.submit({ url: site.url, jarr: 'a' })).rejects.toMatchObject({
    status: 400,
    errors: [{ path: 'jarr' }],
  });
  await expect(new Fetchyard({ url: service.url }).stats()).rejects.toBeInstanceOf(FetchyardError);
  await expect(nobody.wait('f_1')).rejects.toMatchObject({
    code: 'unreachable',
    message: expect.stringContaining('ECONNREFUSED'),
  });
  await expect(new Fetchyard({ url: site.url }).stats()).rejects.toMatchObject({ code: 'unexpected_response' });
  await expect(yard.run(mute.url, { signal: AbortSignal.timeout(100) })).rejects.toMatchObject({
    name: 'TimeoutError',
  });
  expect(() => yard.jars.delete('..')).toThrow('not a name');
});

test('a listing is one page when awaited, and all pages when iterated', async () => {
  const { id } = await yard.batches.submitFile(times(7, () => site.url).join('\n'), { defaults: { tags: ['pagés'] } });

  expect((await yard.list({ tag: 'pagés', limit: 3 })).items).toHaveLength(3);
  expect(await collect(yard.list({ batch: id, limit: 3 }))).toHaveLength(7);
});

test('jars, managers, hosts and schedules, under a name that needs escaping', async () => {
  const name = 'a/b?c#d %é';
  await yard.managers.put(name, { jar: name });
  await yard.jars.setCookies(name, { url: site.url, setCookie: ['a=1', 'b=2'] });
  const [a, b] = await yard.jars.cookies(name);
  await yard.jars.updateCookie(name, a, { value: '3' });
  await yard.jars.deleteCookie(name, b);
  await yard.jars.import('twin', await yard.jars.export(name), { replace: true });
  await yard.hosts.pause(site.host);
  const { id } = await yard.submit({ url: site.url, manager: name });

  expect((await yard.hosts.busiest()).find(({ host }) => host === site.host)).toMatchObject({ waitingFor: 'pause' });
  await yard.hosts.resume(site.host);
  expect((await yard.wait(id)).response.text).toBe('/a=3');
  expect(await yard.jars.cookies('twin')).toMatchObject([{ name: 'a', value: '3' }]);
  expect(await yard.managers.patch(name, { jar: null })).toEqual({ name, networkAccessible: true });
  expect((await yard.schedules.put(name, { cron: '@daily', request: { url: site.url } })).name).toBe(name);
});

test('a webhook is verified from its raw body', async () => {
  const receiver = await startOrigin();
  const { id } = await yard.run({ url: site.url, webhook: receiver.url });
  await expect.poll(() => receiver.requests.length).toBe(1);
  const [secret, { bytes, body, headers }] = [await yard.webhooks.secret(), receiver.requests[0]];

  expect(verifyWebhook(secret, bytes, headers)).toMatchObject({ type: 'fetch.finished', data: { id } });
  expect(verifyWebhook(secret, body, new Headers(headers)).data.id).toBe(id);
  expect(() => verifyWebhook(secret, `${body} `, headers)).toThrow(WebhookVerificationError);
  expect(() => verifyWebhook(secret, JSON.parse(body), headers)).toThrow('raw body');
});
