import type { JSX } from 'preact';
import type { Page, Queue } from '../../../client/types.ts';
import { QueueRuleDialog } from '../lines/queue-rule.tsx';
import { QueueTable } from '../lines/queue-table.tsx';
import { DialogButton } from '../parts/dialog.tsx';
import { Heading } from '../parts/display.tsx';
import { Field } from '../parts/fields.tsx';
import { Form } from '../parts/form.tsx';
import { PagedCard } from '../parts/table.tsx';
import { goTo, linkTo, type Place } from '../place.ts';
import { usePolled } from '../session.ts';

export function QueuesView(place: Place): JSX.Element {
  const { cursor } = place.query;
  const loading = usePolled(cursor, async (yard): Promise<Page<Queue>> => {
    const [stats, page] = await Promise.all([cursor ? undefined : yard.stats(), yard.queues.list({ cursor })]);
    // These need someone, so they come first, however many others there are.
    const names = stats?.queues.firstPaused ?? [];
    const paused = await Promise.all(names.map((name) => yard.queues.get(name)));
    return { ...page, items: [...paused, ...page.items.filter(({ name }) => !names.includes(name))] };
  });
  return (
    <>
      <Heading title="Queues">
        <DialogButton primary opens={(onClose) => <QueueRuleDialog onClose={onClose} />}>
          Add a rule
        </DialogButton>
      </Heading>
      <div class="card filters">
        <Form submit="Find" does={({ text }) => goTo(linkTo('queues', text('name')))}>
          <Field label="Name" name="name" required />
        </Form>
      </div>
      <PagedCard from={loading} place={place}>
        {(items) => <QueueTable queues={items} />}
      </PagedCard>
    </>
  );
}
