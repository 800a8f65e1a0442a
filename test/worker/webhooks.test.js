import { Webhook } from 'standardwebhooks';
import { expect, test } from 'vitest';
import { judgeDelivery } from '../../worker/webhooks/schedule.ts';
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

const deliveriesOf = async ({ id }) => (await yard.read(`/v1/webhooks/deliveries?fetch=${id}`)).items;

test('the log shows each try, and Retry-After sets the next', async () => {
  const receiver = await startOrigin(() => ({ status: 503, headers: { 'retry-after': '7200' } }));
  const fetch = await yard.fetch({ url: site.url, webhook: `${receiver.url}/hook?token=hush` });

  await expect.poll(() => deliveriesOf(fetch)).toMatchObject([{ state: 'pending', attempts: [{ status: 503 }] }]);

  const [delivery] = await deliveriesOf(fetch);
  expect(delivery.id).toBe(receiver.requests[0].headers['webhook-id']);
  expect(Date.parse(delivery.nextAttemptAt) - Date.parse(delivery.createdAt)).toBeGreaterThanOrEqual(7_200_000);
  expect(JSON.stringify(delivery) + yard.logs.join()).not.toContain('hush');
});

test('410 stops a delivery, and a replay sends it again under its id', async () => {
  const receiver = await startOrigin(() => (receiver.requests.length === 1 ? { status: 410 } : 'back'));
  const fetch = await yard.fetch({ url: site.url, webhook: receiver.url });
  await expect.poll(() => deliveriesOf(fetch)).toMatchObject([{ state: 'failed', nextAttemptAt: null }]);
  const [{ id }] = (await yard.read('/v1/webhooks/deliveries?state=failed')).items;

  expect((await yard.post(`/v1/webhooks/deliveries/${id}/retry`)).status).toBe(202);

  await expect
    .poll(() => deliveriesOf(fetch))
    .toMatchObject([{ state: 'delivered', attempts: [{ status: 410 }, { status: 200 }] }]);
  expect(receiver.requests.map(({ headers }) => headers['webhook-id'])).toEqual([id, id]);
});

test('a receiver that never recovers is tried for three days, ever more rarely', () => {
  const HOUR_MS = 3_600_000;
  const pauses = [];
  let now = 0;
  for (let tries = 0; ; tries++) {
    const attempt = { startedAt: now, durationMs: 0, status: 500 };
    const { state, delayMs } = judgeDelivery({ since: 0, tries }, { attempt, random: 0 });
    if (state === 'failed') break;
    pauses.push(delayMs);
    now += delayMs;
  }

  expect(now).toBe(72 * HOUR_MS);
  expect([...pauses.slice(0, 3), Math.max(...pauses)]).toEqual([1000, 2000, 4000, 6 * HOUR_MS]);
});
