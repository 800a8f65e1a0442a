import type { JSX } from 'preact';
import type { Fetchyard } from '../../../client/fetchyard.ts';
import type { Batch } from '../../../client/types.ts';
import { download } from '../download.ts';
import { count, duration, plural } from '../format.ts';
import { ActionButton } from '../parts/action.tsx';
import { Card, Heading } from '../parts/display.tsx';
import { Loaded } from '../parts/loaded.tsx';
import { linkTo, type Place } from '../place.ts';
import { COUNT_EVERY_MS, OpenCauses } from '../repair/causes.tsx';
import { RetryButton } from '../repair/retry.tsx';
import { usePolled } from '../session.ts';
import { endedOf, Progress } from './batches.tsx';
import { FetchList, useFetches } from './fetches.tsx';
import { DeliveriesCard } from './webhooks.tsx';

export function BatchView(place: Place): JSX.Element {
  const id = place.name;
  const loading = usePolled(id, (yard) => yard.batches.get(id), 1000);
  const fetches = useFetches({ ...place.query, batch: id });
  const saveCsv = async (yard: Fetchyard): Promise<void> => {
    const rows: string[] = [];
    for await (const row of yard.batches.resultsCsv(id, { follow: false })) rows.push(row);
    download(`${id}.csv`, new Blob(rows));
  };
  return (
    <Loaded from={loading}>
      {(batch) => (
        <>
          <Heading title={`${batch.retrySummary ? 'Retry' : 'Batch'} of ${plural(batch.total, 'request')}`}>
            {!batch.done && (
              <ActionButton asks="Cancel all that has not ended?" does={(yard) => yard.batches.cancel(id)}>
                Cancel
              </ActionButton>
            )}
            {batch.counts.failed > 0 && <RetryButton filter={{ batch: id }}>Retry failures…</RetryButton>}
            <ActionButton does={saveCsv}>Download CSV</ActionButton>
          </Heading>
          <Card>
            <Standing {...batch} />
            <Progress {...batch} />
            <StateTabs batch={batch} chosen={place.query.state} />
          </Card>
          {/* The change of pace also has it count once more when the batch ends. */}
          {batch.counts.failed > 0 && (
            <OpenCauses batch={id} most={10} everyMs={batch.done ? COUNT_EVERY_MS : COUNT_EVERY_MS / 2} />
          )}
          <DeliveriesCard of={{ batch: id }} />
          <FetchList from={fetches} place={place} isFiltered />
        </>
      )}
    </Loaded>
  );
}

function Standing(batch: Batch): JSX.Element {
  const { total, counts, done, createdAt, endedAt, retryOf, retrySummary, retried } = batch;
  const took = endedAt && ` in ${duration(Date.parse(endedAt) - Date.parse(createdAt))}`;
  const outcome = counts.finished === total ? `All finished${took}.` : `Ended${took}.`;
  const { skipped = 0, alreadyRetried = 0, remaining = 0 } = retrySummary ?? {};
  const leftOut = [
    skipped > 0 && `${count(skipped)} that may have taken effect`,
    alreadyRetried > 0 && `${count(alreadyRetried)} retried before`,
    remaining > 0 && `${count(remaining)} that did not fit`,
  ].filter(Boolean);
  return (
    <p class="standing">
      <b role="status">{done ? outcome : 'Under way.'}</b>{' '}
      <span class="muted">
        {!done && `${count(endedOf(batch))} of ${count(total)} have ended. `}
        {retried > 0 && `${count(retried)} retried since. `}
        {leftOut.length > 0 && `Left out: ${leftOut.join(', ')}. `}
      </span>
      {retrySummary && (
        <a href={retryOf ? linkTo('batches', retryOf) : '#/failures'}>
          {retryOf ? 'See the batch that it retries' : 'See what is left to mend'}
        </a>
      )}
    </p>
  );
}

function StateTabs({ batch: { id, counts }, chosen }: { batch: Batch; chosen?: string }): JSX.Element {
  return (
    <p class="actions">
      <a class="tab" href={linkTo('batches', id)} aria-current={!chosen}>
        all
      </a>
      {Object.entries(counts)
        .filter(([, number]) => number > 0)
        .map(([state, number]) => (
          <a key={state} class="tab" href={linkTo('batches', id, { state })} aria-current={state === chosen}>
            {count(number)} {state}
          </a>
        ))}
    </p>
  );
}
