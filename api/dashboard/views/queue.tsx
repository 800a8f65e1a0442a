import type { JSX } from 'preact';
import { QueueTable } from '../lines/queue-table.tsx';
import { Card, Heading } from '../parts/display.tsx';
import { Loaded } from '../parts/loaded.tsx';
import { linkTo, type Place } from '../place.ts';
import { usePolled } from '../session.ts';

export function QueueView({ name }: Place): JSX.Element {
  const loading = usePolled(name, (yard) => yard.queues.get(name));
  return (
    <>
      <Heading title={`Queue ${name}`}>
        {!name.endsWith('*') && (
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
    </>
  );
}
