// `npm run bench` runs every case, and `npm run bench -- NAME…` some. docs/performance.md describes them.
import { availableParallelism } from 'node:os';
import { backlog } from './cases/backlog.ts';
import { calls } from './cases/calls.ts';
import { busyWorker, queuePattern, tokenCrowd, wideQueue } from './cases/crowds.ts';
import { dueTogether, fullRedis, highPriority, manyCookies, redirected } from './cases/hard-inputs.ts';
import { history, historyRetention } from './cases/history.ts';
import { distantHttp2 } from './cases/http2.ts';
import { cancel, deadHosts, idleHost, waiters } from './cases/isolation.ts';
import { largeBodies, manyHosts, soak } from './cases/memory.ts';
import { manyQueues, smallQueue } from './cases/queues.ts';
import { quota } from './cases/quota.ts';
import { largeFile, pages } from './cases/real-bodies.ts';
import { streaming } from './cases/streaming.ts';
import { batches, jar, oneHost, singles } from './cases/throughput.ts';
import { tracing } from './cases/tracing.ts';
import { watchStolenTime } from './support/measure.ts';
import { Rig } from './support/rig.ts';
import { showSlowScripts } from './support/slow-log.ts';

const CASES = new Map(
  Object.entries({
    batches,
    singles,
    jar,
    oneHost,
    tracing,
    pages,
    largeFile,
    idleHost,
    deadHosts,
    waiters,
    cancel,
    streaming,
    largeBodies,
    manyHosts,
    backlog,
    soak,
    history,
    historyRetention,
    manyQueues,
    smallQueue,
    quota,
    redirected,
    highPriority,
    dueTogether,
    manyCookies,
    fullRedis,
    busyWorker,
    wideQueue,
    queuePattern,
    tokenCrowd,
    distantHttp2,
    calls,
  }),
);
const names = process.argv.length > 2 ? process.argv.slice(2) : [...CASES.keys()];
if (!names.every((name) => CASES.has(name))) {
  console.error(`The cases are: ${[...CASES.keys()].join(' ')}`);
  process.exit(2);
}

console.log(`Node ${process.versions.node}, ${availableParallelism()} cores`);
for (const name of names) {
  console.log(`\n${name}`);
  const rig = new Rig();
  const stolen = watchStolenTime();
  await CASES.get(name)?.(rig);
  showSlowScripts(await rig.takeSlowScripts());
  console.log(`The hypervisor withheld ${(100 * stolen()).toFixed(1)}% of the processor time that was wanted.`);
  rig.close();
}
