import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { Fetchyard } from '../../../client/fetchyard.ts';
import type { Batch } from '../../../client/types.ts';
import { count, plural } from '../format.ts';
import { ActionButton, type Entered, Field, FormDialog } from '../parts/controls.tsx';
import { Badge, Bar, Card, Heading, Loaded, PagedCard, Table, Time } from '../parts/display.tsx';
import { goTo, linkTo, type Place } from '../place.ts';
import { usePolled } from '../session.ts';
import { FetchList } from './fetches.tsx';
import { DeliveryTable } from './webhooks.tsx';

export function BatchesView(place: Place): JSX.Element {
  const loading = usePolled(place.query, (yard) => yard.batches.list(place.query));
  const [adding, setAdding] = useState(false);
  const submit = async ({ text }: Entered, yard: Fetchyard): Promise<void> => {
    const jar = text('jar');
    goTo(
      linkTo(
        'batches',
        (await yard.batches.submitFile(text('requests') ?? '', { defaults: jar ? { jar } : undefined })).id,
      ),
    );
  };
  return (
    <>
      <Heading title="Batches">
        <button type="button" class="primary" onClick={() => setAdding(true)}>
          New batch
        </button>
      </Heading>
      {adding && (
        <FormDialog title="New batch" submit="Submit" does={submit} onClose={() => setAdding(false)}>
          <Field label="Requests" name="requests" type="lines" hint="One URL or one JSON request a line" required />
          <Field label="Jar" name="jar" hint="none" />
        </FormDialog>
      )}
      <PagedCard from={loading} place={place}>
        {(items) => (
          <Table
            rows={items}
            idOf={({ id }) => id}
            empty="No batches are kept now. Make one here, or with “fetchyard batch urls.txt”."
            columns={{
              Batch: ({ id }) => <a href={linkTo('batches', id)}>{id}</a>,
              State: ({ done }) => <Badge state={done ? 'finished' : 'running'}>{done ? 'done' : 'running'}</Badge>,
              Progress: (batch) => (
                <div class="metered">
                  <Progress {...batch} /> {count(batch.counts.finished)} / {count(batch.total)}
                </div>
              ),
              Failed: ({ counts }) => count(counts.failed),
              Created: ({ createdAt }) => <Time at={createdAt} />,
            }}
          />
        )}
      </PagedCard>
    </>
  );
}

function Progress({ total, counts: { finished, failed, canceled } }: Batch): JSX.Element {
  return <Bar label="Fetches that have ended" parts={{ finished, failed, canceled }} total={total} />;
}

export function BatchView(place: Place): JSX.Element {
  const id = place.name;
  const loading = usePolled(
    id,
    (yard) => Promise.all([yard.batches.get(id), yard.webhooks.deliveries({ batch: id })]),
    1000,
  );
  const retry = async (yard: Fetchyard): Promise<string | undefined> => {
    const { id: next, total, skipped } = await yard.batches.retry(id);
    if (skipped > 0)
      return `A new batch runs ${count(total)} again. Left out: ${plural(skipped, 'request')} that may have taken effect.`;
    goTo(linkTo('batches', next));
    return undefined;
  };
  return (
    <Loaded from={loading}>
      {([batch, { items: deliveries }]) => (
        <>
          <Heading title={`Batch of ${plural(batch.total, 'request')}`}>
            {!batch.done && (
              <ActionButton asks="Cancel all that has not ended?" does={(yard) => yard.batches.cancel(id)}>
                Cancel
              </ActionButton>
            )}
            {batch.counts.failed > 0 && <ActionButton does={retry}>Retry failures</ActionButton>}
          </Heading>
          <Card>
            <Progress {...batch} />
            <p class="actions">
              <a class="tab" href={linkTo('batches', id)} aria-current={!place.query.state}>
                all
              </a>
              {Object.entries(batch.counts)
                .filter(([, number]) => number > 0)
                .map(([state, number]) => (
                  <a
                    key={state}
                    class="tab"
                    href={linkTo('batches', id, { state })}
                    aria-current={state === place.query.state}
                  >
                    {count(number)} {state}
                  </a>
                ))}
            </p>
          </Card>
          {deliveries.length > 0 && (
            <Card title="Webhook">
              <DeliveryTable deliveries={deliveries} />
            </Card>
          )}
          <FetchList place={place} filter={{ ...place.query, batch: id }} />
        </>
      )}
    </Loaded>
  );
}
