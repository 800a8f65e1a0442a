import { createServer } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { alternate, show } from '../support/measure.ts';
import type { Rig } from '../support/rig.ts';
import { startFastOrigin, startYard } from '../support/stacks.ts';
import { inBatches } from './throughput.ts';

/** Longer than the SDK holds back the last spans. */
const LAST_EXPORT_MS = 6000;
/** Each attempt's span has this attribute once. */
const ATTEMPT_MARK = 'fetchyard.attempt.outcome';

/** A collector that only counts the attempts that it is told of. */
async function startSink(rig: Rig): Promise<{ url: string; attempts(): number }> {
  let attempts = 0;
  const server = createServer(async (request, response) => {
    const body = await buffer(request);
    for (let at = body.indexOf(ATTEMPT_MARK); at >= 0; at = body.indexOf(ATTEMPT_MARK, at + 1)) attempts++;
    response.end();
  });
  return { url: `http://127.0.0.1:${await rig.listen(server)}`, attempts: () => attempts };
}

export async function tracing(rig: Rig): Promise<void> {
  const [urlOf, sink] = [await startFastOrigin(rig), await startSink(rig)];
  const traced = await startYard(rig, { OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: sink.url });
  const plain = await startYard(rig, { OTEL_SDK_DISABLED: 'true' });
  const results = await alternate({ on: () => inBatches(traced, urlOf), off: () => inBatches(plain, urlOf) });
  show(results);
  const share = results.on['per second'] / results.off['per second'];
  console.log(`Share of the rate with tracing off: ${share.toPrecision(3)}`);
  // Spans that are dropped cost less than those that are sent, and would flatter the share.
  await sleep(LAST_EXPORT_MS);
  console.log(`Attempts that reached the collector: ${sink.attempts()} of ${await traced.finished()}`);
}
