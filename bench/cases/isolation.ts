import { once } from 'node:events';
import { createServer, type ServerResponse } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { Agent, request } from 'undici';
import { alternate, judge, median, quantile, redisFigure, residentMb, show, timed } from '../support/measure.ts';
import { inParallel, KEY, type Rig, times, until } from '../support/rig.ts';
import { startFastOrigin, startYard, type YardStack } from '../support/stacks.ts';

/** Whole fetches, one after another, from the submission to the result. */
async function latency({ post }: YardStack, url: string): Promise<Record<'median ms' | 'p99 ms', number>> {
  const samples: number[] = [];
  while (samples.length < 500) samples.push(await timed(() => post('/v1/fetches?wait=30', { url })));
  return { 'median ms': median(samples), 'p99 ms': quantile(samples, 0.99) };
}

async function compareLatency(rig: Rig, burden: (stack: YardStack) => Promise<unknown>): Promise<void> {
  const [urlOf, free, burdened] = [await startFastOrigin(rig), await startYard(rig), await startYard(rig)];
  await burden(burdened);
  // The burden is lifted while the other runs, since both share the machine.
  const alone = async (): ReturnType<typeof latency> => {
    await burdened.yard.hosts.pause('*');
    return latency(free, urlOf(0)).finally(() => burdened.yard.hosts.delete('*'));
  };
  const results = await alternate({ alone, beside: () => latency(burdened, urlOf(0)) });
  show(results);
  judge('p99 in ms', results.beside['p99 ms'], { atMost: 2 * results.alone['p99 ms'] + 10 });
}

export async function idleHost(rig: Rig): Promise<void> {
  const port = await rig.listen(createServer((_, response) => void setTimeout(() => response.end(), 20)));
  await compareLatency(rig, ({ yard }) => yard.batches.submit(times(100_000, (n) => `http://127.0.0.1:${port}/${n}`)));
}

export async function deadHosts(rig: Rig): Promise<void> {
  const port = await rig.listen(createServer(() => {}));
  const requests = times(2000, (n) => `http://h${n % 100}.localhost:${port}/`);
  await compareLatency(rig, ({ yard }) =>
    yard.batches.submit(requests, { defaults: { timeout: { idleMs: 600_000 } } }),
  );
}

export async function waiters(rig: Rig): Promise<void> {
  const [{ yard, url, redis, processes }, urlOf] = [await startYard(rig), await startFastOrigin(rig)];
  const dispatcher = new Agent();
  rig.defer(() => void dispatcher.destroy());
  const sample = async (): Promise<Record<'Redis connections' | 'API MB', number>> => ({
    'Redis connections': await redisFigure(redis.client, 'connected_clients'),
    'API MB': residentMb(processes.api),
  });
  await yard.hosts.pause('*');
  const { id } = await yard.batches.submit(times(5000, urlOf));
  const none = await sample();

  const answers: Promise<string>[] = [];
  for await (const fetch of yard.batches.results(id, { follow: false })) {
    const [path, accept] = answers.length % 2 ? ['/events', 'text/event-stream'] : ['?wait=200', '*/*'];
    answers.push(
      request(`${url}/v1/fetches/${fetch.id}${path}`, {
        dispatcher,
        headers: { accept, authorization: `Bearer ${KEY}` },
      }).then(({ body }) => body.text()),
    );
    if (answers.length % 100 === 0) await sleep(50);
  }
  await until(async () => (await redisFigure(redis.client, 'pubsub_channels')) > 5000);
  const waiting = await sample();
  await yard.hosts.delete('*');

  show({ none, '5,000 waiting': waiting });
  judge('more connections', waiting['Redis connections'] - none['Redis connections'], { atMost: 0 });
  judge(
    'clients that heard the end',
    (await Promise.all(answers)).filter((text) => text.includes('"finished"')).length,
    { atLeast: 5000 },
  );
}

export async function cancel(rig: Rig): Promise<void> {
  const server = createServer();
  const [port, { yard }] = [await rig.listen(server), await startYard(rig)];
  const samples: number[] = [];
  await inParallel(200, 1, async () => {
    const [[, response], { id }] = await Promise.all([
      once(server, 'request'),
      yard.submit(`http://127.0.0.1:${port}`),
    ]);
    samples.push(await timed(() => Promise.all([once(response as ServerResponse, 'close'), yard.cancel(id)])));
  });
  show({ 'until the socket closes': { 'median ms': median(samples), 'longest ms': Math.max(...samples) } });
  judge('longest in ms', Math.max(...samples), { atMost: 1000 });
}
