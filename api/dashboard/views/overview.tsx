import type { JSX } from 'preact';
import type { Stats } from '../../../client/types.ts';
import { count, duration, plural, size } from '../format.ts';
import { HostTable } from '../lines/host-table.tsx';
import { Chart, COLOURS } from '../parts/chart.tsx';
import { Bar, Card, Heading, Time } from '../parts/display.tsx';
import { Loaded } from '../parts/loaded.tsx';
import { Table } from '../parts/table.tsx';
import { linkTo } from '../place.ts';
import { OpenCauses } from '../repair/causes.tsx';
import { usePolled } from '../session.ts';

const INTERVAL_SECONDS = 10;
const LATE_HISTORY_MS = 60_000;

export function OverviewView(): JSX.Element {
  const loading = usePolled('overview', (yard) => Promise.all([yard.stats(), yard.hosts.busiest(5)]));
  return (
    <>
      <Heading title="Overview" />
      <Loaded from={loading}>
        {([stats, hosts]) => (
          <>
            {stats.workers.length === 0 && (
              <p class="alert">No worker is running, so nothing is fetched. Start one with “fetchyard worker”.</p>
            )}
            {stats.totals.submitted === 0 && (
              <p class="note">
                Nothing has been fetched yet. <a href="#/send">Send a first request</a>.
              </p>
            )}
            {stats.queues.pausedByFailure > 0 && (
              <p class="alert">
                Failures have paused {plural(stats.queues.pausedByFailure, 'queue')}. <a href="#/queues">See which</a>.
              </p>
            )}
            {stats.history && stats.history.lagMs > LATE_HISTORY_MS && (
              <p class="alert">
                The move to the history is {duration(stats.history.lagMs)} behind, so what has ended piles up in Redis.
                Check that its database answers.
              </p>
            )}
            <Tiles {...stats} />
            {stats.counts.failed > 0 && <OpenCauses most={3} />}
            <Charts {...stats} />
            <Card title="Busiest hosts">
              <HostTable hosts={hosts} empty="No host has work waiting." />
            </Card>
            <Workers {...stats} />
          </>
        )}
      </Loaded>
    </>
  );
}

function Tiles({ counts, pendingWebhooks, queues, awaitingToken, awaitingRobots }: Stats): JSX.Element {
  const tile = (label: string, number: number, href: string): JSX.Element => (
    <a class="card tile" key={label} href={href}>
      <span>{label}</span>
      <strong>{count(number)}</strong>
    </a>
  );
  return (
    <div class="tiles">
      {(['queued', 'running', 'scheduled', 'waiting', 'finished', 'failed'] as const).map((state) =>
        tile(
          state,
          counts[state],
          state === 'failed' ? linkTo('failures', '', { retried: 'any' }) : linkTo('fetches', '', { state }),
        ),
      )}
      {tile('webhooks owed', pendingWebhooks, linkTo('webhooks', '', { state: 'pending' }))}
      {queues.waiting > 0 && tile('queues waiting', queues.waiting, '#/queues')}
      {awaitingToken > 0 && tile('awaiting a token or login', awaitingToken, '#/managers')}
      {awaitingRobots > 0 && tile('awaiting a robots file', awaitingRobots, '#/hosts')}
    </div>
  );
}

function Charts({ series }: Stats): JSX.Element {
  // The newest interval is still filling, and would look like a drop.
  const whole = series.slice(0, -1);
  const times = whole.map(({ at }) => at);
  const rate = (name: 'submitted' | 'finished' | 'failed' | 'canceled', colour: string) => ({
    label: name,
    colour,
    values: whole.map((interval) => interval[name] / INTERVAL_SECONDS),
  });
  const perSecond = (value: number): string => `${value.toLocaleString(undefined, { maximumFractionDigits: 2 })}/s`;
  return (
    <div class="columns three">
      <Chart
        title="Throughput"
        times={times}
        format={perSecond}
        // One large batch would flatten the other line, so its legend switches this one on.
        lines={[rate('finished', COLOURS.good), { ...rate('submitted', COLOURS.plain), hidden: true }]}
      />
      <Chart
        title="Errors"
        times={times}
        format={perSecond}
        lines={[rate('failed', COLOURS.bad), rate('canceled', COLOURS.warm)]}
      />
      <Chart
        title="Latency"
        times={times}
        format={duration}
        lines={[
          { label: 'median', colour: COLOURS.good, values: whole.map(({ p50Ms }) => p50Ms) },
          { label: 'p99', colour: COLOURS.warm, values: whole.map(({ p99Ms }) => p99Ms) },
        ]}
      />
    </div>
  );
}

function Workers({ workers, redis, history }: Stats): JSX.Element {
  return (
    <Card title="Workers">
      <Table
        rows={workers}
        empty="None."
        columns={{
          Worker: ({ hostname, pid }) => `${hostname} (${pid})`,
          Running: ({ running, concurrency }) => (
            <div class="metered">
              <Bar label="Places in use" parts={{ running }} total={concurrency} /> {running} / {concurrency}
            </div>
          ),
          Started: ({ startedAt }) => <Time at={startedAt} />,
        }}
      />
      <p class="muted">
        Redis uses {size(redis.usedBytes)}
        {redis.maxBytes && ` of ${size(redis.maxBytes)}`}.
        {history &&
          ` Waiting to move to the history: ${count(history.waiting)}${history.lagMs > 0 ? ` (${duration(history.lagMs)} behind)` : ''}.`}
      </p>
    </Card>
  );
}
