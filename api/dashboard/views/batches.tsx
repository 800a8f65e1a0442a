import type { JSX } from 'preact';
import type { Fetchyard } from '../../../client/fetchyard.ts';
import type { Batch } from '../../../client/types.ts';
import { count } from '../format.ts';
import { DialogButton, FormDialog } from '../parts/dialog.tsx';
import { Badge, Bar, Heading, Time } from '../parts/display.tsx';
import { Field } from '../parts/fields.tsx';
import type { Entered } from '../parts/form.tsx';
import { PagedCard, Table } from '../parts/table.tsx';
import { goTo, linkTo, type Place } from '../place.ts';
import { usePolled } from '../session.ts';

export function BatchesView(place: Place): JSX.Element {
  const loading = usePolled(place.query, (yard) => yard.batches.list(place.query));
  return (
    <>
      <Heading title="Batches">
        <DialogButton primary opens={(onClose) => <NewBatch onClose={onClose} />}>
          New batch
        </DialogButton>
      </Heading>
      <PagedCard from={loading} place={place}>
        {(items) => (
          <Table
            rows={items}
            idOf={({ id }) => id}
            empty="No batches are kept now. Make one here, or with “fetchyard batch urls.txt”."
            columns={{
              Batch: ({ id, retrySummary }) => (
                <>
                  <a href={linkTo('batches', id)}>{id}</a>
                  {retrySummary && <span class="muted"> a retry</span>}
                </>
              ),
              State: ({ done }) => <Badge state={done ? 'finished' : 'running'}>{done ? 'done' : 'running'}</Badge>,
              Progress: (batch) => (
                <div class="metered">
                  <Progress {...batch} /> {count(endedOf(batch))} / {count(batch.total)}
                </div>
              ),
              Failed: ({ id, counts: { failed } }) =>
                failed > 0 ? <a href={linkTo('failures', '', { batch: id, retried: 'any' })}>{count(failed)}</a> : 0,
              Created: ({ createdAt }) => <Time at={createdAt} />,
            }}
          />
        )}
      </PagedCard>
    </>
  );
}

function NewBatch({ onClose }: { onClose(): void }): JSX.Element {
  const submit = async ({ text, file }: Entered, yard: Fetchyard): Promise<void> => {
    const [typed, chosen, jar, manager] = [text('requests'), file('file'), text('jar'), text('manager')];
    if (Boolean(typed) === Boolean(chosen.name)) throw new Error('Either choose a file or write the requests');
    const defaults = jar || manager ? { jar, manager } : undefined;
    const { id } = await yard.batches.submitFile(typed ?? chosen, { defaults, urlColumn: text('urlColumn') });
    goTo(linkTo('batches', id));
  };
  return (
    <FormDialog title="New batch" submit="Submit" does={submit} onClose={onClose}>
      <Field label="Requests" name="requests" type="lines" hint="One URL or JSON request a line, or a table's rows" />
      <Field label="Or a file: a list, CSV, TSV, a sitemap or JSON" name="file" type="file" wide />
      <Field label="Column of URLs" name="urlColumn" hint="url, or the only one" wide />
      <Field label="Manager" name="manager" hint="default" />
      <Field label="Jar" name="jar" hint="none" />
    </FormDialog>
  );
}

export function endedOf({ counts: { finished, failed, canceled } }: Batch): number {
  return finished + failed + canceled;
}

export function Progress({ total, counts: { finished, failed, canceled } }: Batch): JSX.Element {
  return <Bar label="Fetches that have ended" parts={{ finished, failed, canceled }} total={total} />;
}
