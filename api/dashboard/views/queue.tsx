import type { JSX } from 'preact';
import { QueueTable } from '../lines/queue-table.tsx';
import { Card, Heading } from '../parts/display.tsx';
import { Loaded } from '../parts/loaded.tsx';
import { linkTo, type Place } from '../place.ts';
import { Diagnosis } from '../repair/advice.tsx';
import { usePolled } from '../session.ts';
import { FetchList, useFetches } from './fetches.tsx';

export function QueueView(place: Place): JSX.Element {
  const { name } = place;
  const isPattern = name.endsWith('*');
  const loading = usePolled(name, (yard) => yard.queues.get(name));
  return (
    <>
      <Heading title={`Queue ${name}`}>
        {!isPattern && (
          <>
            <a href={linkTo('fetches', '', { queue: name })}>Its fetches</a>
            <a href={linkTo('failures', '', { queue: name })}>Its failures</a>
          </>
        )}
        <a href="#/queues">All queues</a>
      </Heading>
      <Loaded from={loading}>
        {(queue) => (
          <Card>
            <QueueTable queues={[queue]} />
          </Card>
        )}
      </Loaded>
      {loading.data?.pausedBy && <PausedBy id={loading.data.pausedBy} />}
      {!isPattern && <Members {...place} />}
    </>
  );
}

function PausedBy({ id }: { id: string }): JSX.Element {
  const loading = usePolled(id, (yard) => yard.get(id));
  return (
    <Card title="The failure that paused it">
      <Loaded from={loading}>{(fetch) => <Diagnosis fetch={fetch} />}</Loaded>
      <p class="muted">“Retry and resume” sends that request again first. “Resume” goes on without it.</p>
    </Card>
  );
}

function Members(place: Place): JSX.Element {
  return <FetchList from={useFetches({ ...place.query, queue: place.name })} place={place} isFiltered />;
}
