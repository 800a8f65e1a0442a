import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Executions } from '../../shared/fetches/executions.ts';
import { startRedis } from '../support/redis.js';
import { startStores } from '../support/service.js';

// The test plays the callers and the workers against the real scripts, in any order, and sends each call of a worker
// twice, as a connection does after a lost reply. Nothing is fetched.

const redis = await startRedis();
const stores = await startStores(redis);
const executions = new Executions(stores);
const HOSTS = ['a.pool.test:80', 'b.pool.test:80', 'lone.test:80'];
const FAILURE = { code: 'timeout', message: 'no', retryable: true, requestSent: true };
const PULSE = { places: { fetch: 64, webhook: 8 }, about: {}, stallMs: 3_600_000, retentionMs: 3_600_000 };

const pick = (list, index) => list[index % list.length];
const twice = (call) => call().then(call);
const slots = async () =>
  Object.entries(await redis.client.hgetall('{fy}:slots:fetch'))
    .map(([id, json]) => ({ id, ...JSON.parse(json) }))
    .sort((a, b) => a.turn - b.turn);

class World {
  fetches = new Map();
  /** Requests on the wire. */
  flights = [];
  rules = new Map();
  nonces = 0;

  ruleOf(host) {
    const pattern = [host, host.replace(/^[^.]+(.*):80/, '*$1'), '*'].find((each) => this.rules.has(each));
    return { concurrency: 6, ...this.rules.get(pattern), pattern };
  }

  /** Guarantee 2, and the pause: judged at the moment that a request is let out. */
  takeOff(flight) {
    const { concurrency, paused, scope, pattern } = this.ruleOf(flight.host);
    const together = ({ host }) => (scope === 'shared' ? this.ruleOf(host).pattern === pattern : host === flight.host);
    this.flights.push(flight);
    expect(paused).not.toBe(true);
    expect(this.flights.filter(together).length).toBeLessThanOrEqual(concurrency);
    const known = this.fetches.get(flight.execution.id);
    expect(known.canceled).toBe(false);
    if (known.method === 'POST' && flight.step === 0) expect(++known.sent).toBe(1);
  }

  /** `begun` is what Redis answered to the nonce, if anything. */
  start(begun, nonce) {
    if (!begun) return;
    const { record, turn, checkpoint } = begun;
    this.takeOff({
      execution: { id: record.id, turn, nonce },
      host: record.gate ?? record.host,
      step: checkpoint?.hopped ? 1 : 0,
    });
  }

  async begin({ id, turn }, ridesOn) {
    const execution = { id, turn, nonce: `n${this.nonces++}`, ridesOn };
    this.start(await twice(() => executions.begin(execution)), execution.nonce);
  }

  land(index) {
    return this.flights.splice(index % this.flights.length, 1)[0];
  }

  async accept(submission) {
    const { record, request } = await stores.fetches.submit(submission);
    this.fetches.set(record.id, { method: request.method, sent: 0, canceled: false, submission });
  }

  async idleSlots() {
    return (await slots()).filter(({ id }) => !this.flights.some(({ execution }) => execution.id === id));
  }
}

const STEPS = {
  async submit(world, { index, other, flag }) {
    const request = {
      url: `http://${pick(HOSTS, index)}/`,
      method: flag ? 'POST' : 'GET',
      priority: pick(['high', 'normal', 'low'], other),
    };
    for (let count = other % 4; count >= 0; count--) await world.accept(await stores.acceptor.accept(request));
  },
  /** By the turn's own job, or as a rider. A turn whose carrier has crashed is rescued instead. */
  async begin(world, { index, flag }) {
    const slot = pick(await world.idleSlots(), index);
    if (slot?.carrier) await twice(() => stores.gate.rescue('fetch', { ...slot, carrier: slot.carrier.job }));
    else if (slot) await world.begin(slot, flag ? 'job' : undefined);
  },
  /** A turn may be in a shared job and have its own too. Whichever comes second must leave it alone. */
  async beginAgain(world, { index, flag }) {
    const slot = pick(await slots(), index);
    if (!slot || !world.flights.some(({ execution }) => execution.id === slot.id)) return;
    const ridesOn = slot.carrier && flag ? undefined : 'another job';
    expect(await executions.begin({ id: slot.id, turn: slot.turn, nonce: 'second', ridesOn })).toBeUndefined();
    if (slot.carrier) expect(await stores.gate.rescue('fetch', { id: slot.id, turn: slot.turn })).toBe(false);
    expect(await slots()).toContainEqual(slot);
  },
  async hop(world, { index, other }) {
    const flight = world.land(index);
    if (!flight) return;
    const next = { ...flight, host: pick(HOSTS, other), step: flight.step + 1 };
    const hop = {
      step: next.step,
      events: [],
      gate: next.host,
      unsafe: false,
      sent: true,
      checkpoint: { hopped: true },
    };
    if (await twice(() => executions.hop(flight.execution, hop))) world.takeOff(next);
    else
      await executions.settle(
        flight.execution,
        { step: 1000, events: [] },
        { sent: true, end: { outcome: 'abandoned' } },
      );
  },
  /** Up to three in one group, most of whose jobs offer to go on. */
  async settle(world, { index, other = 0, flag }) {
    const flights = Array.from({ length: 1 + (other % 3) }, () => world.land(index)).filter(Boolean);
    const calls = flights.map(({ execution }, at) => {
      const again = flag && world.fetches.get(execution.id).method === 'GET';
      const end = again
        ? { outcome: 'retry', error: FAILURE, delayMs: 3_600_000, checkpoint: {} }
        : { outcome: 'ended' };
      const carrier = (other + at) % 4 > 0 ? { job: 'job', nonce: `n${world.nonces++}` } : undefined;
      return {
        carrier,
        send: () => executions.settle(execution, { step: 1000, events: [] }, { sent: true, end, carrier }),
      };
    });
    const answers = await twice(() => Promise.all(calls.map(({ send }) => send())));
    for (const [at, begun] of answers.entries()) world.start(begun, calls[at].carrier?.nonce);
  },
  async crash(world, { index, flag }) {
    const flight = world.land(index);
    if (flight && flag) await twice(() => stores.gate.rescue('fetch', flight.execution));
  },
  async wake(world) {
    for (const { record } of (await stores.fetches.list({ state: 'scheduled' }, { limit: 1000 })).items) {
      expect(world.fetches.has(record.id)).toBe(true);
      await twice(() => stores.fetches.wake(record.id, record.dueAt));
    }
  },
  async cancel(world, { index }) {
    const id = pick([...world.fetches.keys()], index);
    if (!id) return;
    await twice(() => stores.fetches.cancel(id));
    world.fetches.get(id).canceled = true;
  },
  async retry(world, { index }) {
    const known = pick([...world.fetches.values()], index);
    if (known) await world.accept(known.submission);
  },
  async setRule(world, { index, other, flag }) {
    const pattern = pick([...HOSTS, '*.pool.test', '*'], index);
    const rule = { concurrency: 1 + (other % 3), paused: other % 5 === 0, scope: flag ? 'shared' : 'host' };
    world.rules.set(pattern, rule);
    await stores.hosts.setRule(pattern, rule);
  },
  async deleteRule(world, { index }) {
    const pattern = pick([...world.rules.keys()], index);
    if (world.rules.delete(pattern)) await stores.hosts.deleteRule(pattern);
  },
};

/** Guarantee 3: a host waits only for its own rule. */
async function expectNoNeedlessWait(world) {
  const held = await slots();
  for (const host of HOSTS) {
    const { concurrency, paused, scope, pattern } = world.ruleOf(host);
    const counted = held.filter((slot) =>
      scope === 'shared' ? world.ruleOf(slot.host).pattern === pattern : slot.host === host,
    );
    const { queued, running } = await stores.hosts.describe(host);
    expect(running).toBe(held.filter((slot) => slot.host === host).length);
    if (queued > 0 && !paused) expect(counted.length).toBeGreaterThanOrEqual(concurrency);
  }
}

/** Guarantees 1 and 4: left to run, every fetch ends, with one last event, and nothing stays held. */
async function expectAllToEnd(world) {
  while (world.rules.size > 0) await STEPS.deleteRule(world, { index: 0 });
  await STEPS.wake(world);
  for (let left = 2000; left > 0 && (await slots()).length > 0; left--) {
    await STEPS.settle(world, { index: 0 });
    await STEPS.begin(world, { index: 0 });
  }
  for (const id of world.fetches.keys()) {
    const events = await stores.events.read(id);
    const types = events.map(({ type }) => type);
    const { attempts = [] } = (await stores.fetches.read(id)).record;
    expect(events.filter(({ type }) => type === 'started').map(({ data }) => data.attempt)).toEqual(
      attempts.map((_, at) => at + 1),
    );
    expect(types.findIndex((type) => type === 'finished' || type === 'error')).toBe(types.length - 1);
  }
  expect(
    (await redis.dataKeys()).filter((key) =>
      /:(slots|carried|line|running|hungry|ready|pools|hosts|backlog)/.test(key),
    ),
  ).toEqual([]);
}

const WEIGHTS = {
  submit: 4,
  begin: 10,
  beginAgain: 3,
  hop: 3,
  settle: 4,
  crash: 2,
  wake: 1,
  cancel: 2,
  retry: 1,
  setRule: 3,
  deleteRule: 1,
};
const step = fc.record({
  name: fc.oneof(...Object.entries(WEIGHTS).map(([name, weight]) => ({ arbitrary: fc.constant(name), weight }))),
  index: fc.nat(59),
  other: fc.nat(59),
  flag: fc.boolean(),
});

test('the guarantees hold in any order of submits, cancels, retries, crashes and changes of rule', async () => {
  const property = fc.asyncProperty(fc.array(step, { maxLength: 80, size: 'max' }), async (steps) => {
    await stores.outbox.settled();
    await redis.client.flushall();
    await stores.gate.heartbeat('worker', PULSE);
    const world = new World();
    for (const { name, ...choice } of steps) {
      await STEPS[name](world, choice);
      await expectNoNeedlessWait(world);
    }
    await expectAllToEnd(world);
  });
  await fc.assert(property, { seed: Number(process.env.SEED ?? 20_261_221), numRuns: Number(process.env.RUNS ?? 100) });
}, 600_000);
