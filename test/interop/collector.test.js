import { expect, test } from 'vitest';
import { startOrigin } from '../support/origin.js';
import { launch, startFleet } from '../support/processes.js';
import { defer, freePort, until } from '../support/resources.js';
import { condaPrograms, LACKS_CONDA } from './conda.js';

/** otel-tui is a build of the OpenTelemetry Collector that lists traces on a terminal, which `script` gives it. */
async function startViewer() {
  const [programs, http, grpc] = [await condaPrograms('otel-tui=0.7.1'), await freePort(), await freePort()];
  const flags = `--host 127.0.0.1 --http ${http} --grpc ${grpc} --disable-internal-metrics`;
  const command = `stty cols 250 rows 50; exec "$PROGRAMS/otel-tui" ${flags}`;
  const viewer = launch('script', ['-qfc', command, '/dev/null'], {
    PROGRAMS: programs,
    SHELL: '/bin/sh',
    TERM: 'xterm',
  });
  // `script` passes this signal on. The viewer would outlive one that was killed.
  defer(() => viewer.kill('SIGTERM'));
  const url = `http://127.0.0.1:${http}`;
  await until(() => fetch(url).catch(() => false));
  return Object.assign(viewer, { url });
}

test.skipIf(LACKS_CONDA).each(['http/json', 'http/protobuf'])(
  'a real collector reads spans as %s',
  async (protocol) => {
    const [viewer, site] = [await startViewer(), await startOrigin()];
    const env = {
      OTEL_EXPORTER_OTLP_ENDPOINT: viewer.url,
      OTEL_EXPORTER_OTLP_PROTOCOL: protocol,
      OTEL_BSP_SCHEDULE_DELAY: '20',
    };
    const fleet = await startFleet({ workers: 0, env });
    const worker = await fleet.start('worker', { OTEL_SERVICE_NAME: 'the-worker' });

    await fleet.api.fetch({ url: site.url, webhook: site.url });

    // It has a row for each service in a trace.
    for (const text of ['/v1/fetches', 'the-worker']) await expect.poll(() => viewer.output).toContain(text);
    expect(fleet.apiProcess.output + worker.output).not.toMatch(/Spans could not be sent|OpenTelemetry reported/);
  },
);
