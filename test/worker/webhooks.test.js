import { Webhook } from 'standardwebhooks';
import { expect, test } from 'vitest';
import { redirect, silence, startOrigin } from '../support/origin.js';
import { times } from '../support/resources.js';
import { startService } from '../support/service.js';

const [NEW, OLD, OWN] = ['new', 'old', 'own'].map((word) => `whsec_${btoa(word.repeat(8))}`);
const yard = await startService({ webhookSecret: `${NEW},${OLD}` });
const site = await startOrigin();
const verify = (secret, { body, headers }) => new Webhook(secret).verify(body, headers);

test('a delivery that fails is tried again under the same id, and a redirect is a failure', async () => {
  const answers = [(response) => void response.destroy(), () => redirect('/elsewhere', 307), () => 'thanks'];
  const receiver = await startOrigin((_, response) => answers[receiver.requests.length - 1](response));

  const fetch = await yard.fetch({ url: site.url, webhook: `${receiver.url}/hook` });

  await expect.poll(receiver.paths).toEqual(['/hook', '/hook', '/hook']);
  expect(new Set(receiver.requests.map(({ headers }) => headers['webhook-id'])).size).toBe(1);
  for (const request of receiver.requests) expect(verify(NEW, request).data).toEqual(fetch);
});

test("during a rotation both secrets verify, and a webhook's own secret replaces them", async () => {
  const receiver = await startOrigin();
  await yard.fetch({ url: site.url, webhook: receiver.url });
  await expect.poll(() => receiver.requests.length).toBe(1);
  await yard.fetch({
    url: site.url,
    webhook: { url: receiver.url, secret: OWN, headers: { 'X-App': '1', 'Webhook-Id': 'forged' } },
  });
  await expect.poll(() => receiver.requests.length).toBe(2);

  const [shared, own] = receiver.requests;
  expect([NEW, OLD].map((secret) => verify(secret, shared).type)).toEqual(['fetch.finished', 'fetch.finished']);
  expect(verify(OWN, own).type).toBe('fetch.finished');
  expect(() => verify(NEW, own)).toThrow();
  expect(own.headers).toMatchObject({ 'x-app': '1', 'webhook-id': expect.stringMatching(/^msg_/) });
  expect(await yard.read('/v1/webhooks/secret')).toEqual({ secret: NEW, secrets: [NEW, OLD] });
});

test('only the chosen events are delivered, each under its own id', async () => {
  const receiver = await startOrigin();

  await yard.fetch({ url: site.url, webhook: { url: receiver.url, events: ['error'] } });
  await yard.fetch({ url: site.url, webhook: { url: receiver.url, events: ['started', 'finished'] } });

  await expect
    .poll(() => receiver.requests.map(({ body }) => JSON.parse(body).type).sort())
    .toEqual(['fetch.finished', 'fetch.started']);
  expect(new Set(receiver.requests.map(({ headers }) => headers['webhook-id'])).size).toBe(2);
});

test('a receiver that never answers delays no other', async () => {
  const dead = await startOrigin(silence);
  const alive = await startOrigin();
  await Promise.all(times(300, () => yard.fetch({ url: site.url, webhook: dead.url })));

  await yard.fetch({ url: site.url, webhook: alive.url });

  await expect.poll(() => alive.requests.length).toBe(1);
  expect(dead.peak).toBe(6);
});
