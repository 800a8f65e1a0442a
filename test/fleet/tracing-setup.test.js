import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { startCollector } from '../support/collector.js';
import { silence, startOrigin } from '../support/origin.js';
import { fetchyard, whenReady } from '../support/processes.js';
import { startRedis } from '../support/redis.js';
import { temporaryFolder, times, until } from '../support/resources.js';

const site = await startOrigin();
const FOR_EVER = '3600000';

async function startDev(env) {
  const own = { FETCHYARD_REDIS_URL: (await startRedis()).url, FETCHYARD_DATA_DIR: temporaryFolder() };
  return whenReady(fetchyard(['dev', '--port', '0'], { ...own, ...env }));
}

test('the code of tracing is loaded only when it is on', async () => {
  const collector = await startCollector();
  async function loadedWith(env) {
    // V8's coverage names every script that has run, of either kind of module.
    const folder = temporaryFolder();
    const yard = await startDev({ ...env, NODE_V8_COVERAGE: folder });
    await yard.api.fetch({ url: site.url, webhook: site.url });
    await yard.kill('SIGTERM');
    const urls = readdirSync(folder).flatMap((name) =>
      JSON.parse(readFileSync(join(folder, name))).result.map(({ url }) => url),
    );
    // prom-client loads the API package by itself.
    return urls.flatMap(
      (url) => /@opentelemetry\/(?!api\/)[\w-]+|dist\/(api|cli|shared|worker)\/tracing/.exec(url)?.[0] ?? [],
    );
  }

  const [off, on] = await Promise.all([loadedWith({}), loadedWith(collector.env)]);

  expect(off).toEqual([]);
  const packages = ['sdk-trace-base', 'exporter-trace-otlp-http', 'exporter-trace-otlp-proto'];
  for (const name of packages) expect(on).toContain(`@opentelemetry/${name}`);
  for (const part of ['api', 'cli', 'shared', 'worker']) expect(on).toContain(`dist/${part}/tracing`);
});

test('a stop sends the last spans, here as protobuf to an address of their own', async () => {
  const collector = await startCollector(() => '');
  const yard = await startDev({
    OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: `${collector.url}/own`,
    OTEL_EXPORTER_OTLP_PROTOCOL: 'http/protobuf',
    OTEL_BSP_SCHEDULE_DELAY: FOR_EVER,
  });
  const { id } = await yard.api.fetch({ url: site.url });

  expect(await yard.kill('SIGTERM')).toBe(0);

  await expect
    .poll(() => collector.requests)
    .toMatchObject([
      { path: '/own', headers: { 'content-type': 'application/x-protobuf' }, body: expect.stringContaining(id) },
    ]);
});

test('a collector that never answers holds up neither fetches nor a stop', async () => {
  const collector = await startCollector(silence);
  const patient = { OTEL_EXPORTER_OTLP_TIMEOUT: FOR_EVER, OTEL_BSP_EXPORT_TIMEOUT: FOR_EVER };
  const yard = await startDev({
    ...collector.env,
    ...patient,
    OTEL_BSP_MAX_QUEUE_SIZE: '20',
    OTEL_BSP_MAX_EXPORT_BATCH_SIZE: '10',
  });
  await yard.api.fetch({ url: site.url });
  await until(() => collector.requests.length);

  const { body } = await yard.api.post(
    '/v1/batches?wait=50',
    times(50, () => site.url),
  );

  expect(body.counts.finished).toBe(50);
  expect(await yard.kill('SIGTERM')).toBe(0);
});

test('a collector that is away is told of once, and gets spans when it is back', async () => {
  let isBack = false;
  const collector = await startCollector((_, response) => (isBack ? '{}' : void response.destroy()));
  const yard = await startDev({ ...collector.env, OTEL_EXPORTER_OTLP_TIMEOUT: '500' });
  while (collector.requests.length < 3) await yard.api.fetch({ url: site.url });
  await yard.prints(/Spans could not be sent/);
  isBack = true;

  const { id, state } = await yard.api.fetch({ url: site.url });

  expect(state).toBe('finished');
  await expect.poll(() => JSON.stringify(collector.spans())).toContain(id);
  expect(yard.output.match(/Spans could not be sent/g)).toHaveLength(1);
});
