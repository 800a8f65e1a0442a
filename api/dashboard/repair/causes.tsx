import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { Failures } from '../../../client/types.ts';
import { NO_HOST } from '../../../shared/http/host.ts';
import { count } from '../format.ts';
import { Badge, Card } from '../parts/display.tsx';
import { Loaded } from '../parts/loaded.tsx';
import { Table } from '../parts/table.tsx';
import { type Filter, linkTo } from '../place.ts';
import { usePolled } from '../session.ts';
import { RetryDialog } from './retry.tsx';

type Cause = Failures['items'][number];

/** Counting reads many fetches, so it is done less often than other reads. */
export const COUNT_EVERY_MS = 10_000;

function filterFor({ host, code, status }: Cause): Filter {
  return { state: 'failed', code, host, status: String(status ?? 'none') };
}

export function totalOf({ items }: Failures): number {
  return items.reduce((sum, cause) => sum + cause.count, 0);
}

interface CardProps {
  batch?: string;
  most: number;
  everyMs?: number;
}

/** What is left to mend, in a batch or in the whole deployment. */
export function OpenCauses({ batch, most, everyMs = COUNT_EVERY_MS }: CardProps): JSX.Element {
  const filter: Filter = { ...(batch && { batch }), retried: 'false' };
  const loading = usePolled(filter, (yard) => yard.failures(filter), everyMs);
  return (
    <Card title="Failures not retried yet" more={<a href={linkTo('failures', '', { batch })}>All causes</a>}>
      <Loaded from={loading}>
        {(failures) => (
          <CauseTable failures={failures} filter={filter} most={most} empty="None: each has been retried." />
        )}
      </Loaded>
    </Card>
  );
}

interface CausesProps {
  failures: Failures;
  /** What was counted. */
  filter: Filter;
  empty: string;
  most?: number;
}

/** Failures by their cause, the commonest first. Each leads to its fetches. */
export function CauseTable({ failures, filter, empty, most = 100 }: CausesProps): JSX.Element {
  const { items, complete } = failures;
  // The dialog stands outside its row, which may move or go while it is open.
  const [retrying, setRetrying] = useState<Cause>();
  const largest = items[0]?.count ?? 1;
  return (
    <>
      <Table
        rows={items.slice(0, most)}
        idOf={({ host, code, status }) => `${host} ${code} ${status}`}
        empty={complete ? empty : 'None were found so far.'}
        columns={{
          Cause: (cause) => (
            <a class="cause" href={linkTo('fetches', '', { ...filter, ...filterFor(cause) })}>
              <b>{cause.code.replaceAll('_', ' ')}</b> <Badge state="failed">{cause.status ?? 'no response'}</Badge>{' '}
              {cause.host !== NO_HOST && <span class="muted">at {cause.host}</span>}
            </a>
          ),
          Failures: (cause) => (
            <div class="metered">
              <div class="bar" aria-hidden>
                <span class="failed" style={{ width: `${(100 * cause.count) / largest}%` }} />
              </div>
              {count(cause.count)}
            </div>
          ),
          Actions: (cause) => (
            <button type="button" onClick={() => setRetrying(cause)}>
              Retry…
            </button>
          ),
        }}
      />
      {retrying && (
        <RetryDialog filter={{ ...filter, ...filterFor(retrying) }} onClose={() => setRetrying(undefined)} />
      )}
      {items.length > most && (
        <p class="muted">
          These are the {count(most)} commonest of {count(items.length)} causes.
        </p>
      )}
      {!complete && <p class="muted">There were too many to count them all. A narrower filter gives exact counts.</p>}
    </>
  );
}
