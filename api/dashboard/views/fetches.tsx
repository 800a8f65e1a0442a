import type { JSX } from 'preact';
import type { Fetch, Page } from '../../../client/types.ts';
import { duration, size } from '../format.ts';
import { Traits } from '../lines/parts.tsx';
import { Badge, Card, Heading, Text, Time } from '../parts/display.tsx';
import { PagedCard, Table } from '../parts/table.tsx';
import { type Filter, linkTo, type Place } from '../place.ts';
import { Diagnosis } from '../repair/advice.tsx';
import { CancelButton } from '../repair/cancel.tsx';
import { Filters } from '../repair/filters.tsx';
import { RetryButton } from '../repair/retry.tsx';
import { type Loading, usePolled } from '../session.ts';

const PAGE_SIZE = 25;
const ENDED = ['finished', 'failed', 'canceled'];

export function FetchesView(place: Place): JSX.Element {
  const { cursor: _, ...filter } = place.query;
  const { state, code, status } = filter;
  const loading = useFetches(place.query);
  const isFiltered = Object.keys(filter).length > 0;
  const example = code && loading.data?.items[0];
  return (
    <>
      <Heading title={state === 'failed' ? 'Failed fetches' : 'Fetches'}>
        {state === 'failed' && !code && (
          <a href={linkTo('failures', '', { retried: 'any', ...filter, state: null })}>Group by cause</a>
        )}
        {isFiltered && (state ?? 'failed') === 'failed' && (
          <RetryButton filter={filter} primary={state === 'failed'}>
            Retry failures…
          </RetryButton>
        )}
        {isFiltered && !code && !status && !ENDED.includes(state ?? '') && <CancelButton filter={filter} />}
      </Heading>
      <Filters section="fetches" filter={filter} />
      {example && (
        <Card title="The latest of these">
          <Diagnosis fetch={example} />
          {example.response?.text && <Text>{example.response.text.slice(0, 500)}</Text>}
        </Card>
      )}
      <FetchList from={loading} place={place} isFiltered={isFiltered} />
    </>
  );
}

export function useFetches(filter: Filter): Loading<Page<Fetch>> {
  return usePolled(filter, (yard) => yard.list({ ...filter, limit: PAGE_SIZE }));
}

interface ListProps {
  from: Loading<Page<Fetch>>;
  place: Place;
  isFiltered: boolean;
}

export function FetchList({ from, place, isFiltered }: ListProps): JSX.Element {
  const noMatch = from.data?.nextCursor
    ? 'No match so far. The search goes on with the next page.'
    : 'No fetch matches.';
  const none = (
    <>
      No fetches are kept now. <a href="#/send">Send a request</a>.
    </>
  );
  return (
    <PagedCard from={from} place={place}>
      {(items) => (
        <>
          <Table
            rows={items}
            idOf={({ id }) => id}
            empty={isFiltered ? noMatch : none}
            columns={{
              Request: ({ id, request, queue, page, retryOf, retriedBy }) => (
                <>
                  <a class="clipped" href={linkTo('fetches', id)}>
                    <b>{request.method}</b> {request.url.slice(0, 300)}
                  </a>
                  <Traits
                    of={[
                      queue && place.section !== 'queues' && `queue ${queue}`,
                      page !== null && `page ${page}`,
                      retryOf && place.section !== 'batches' && 'a retry',
                      retriedBy && 'was retried',
                    ]}
                  />
                </>
              ),
              State: ({ state }) => <Badge state={state} />,
              Result: ({ response, error }) => response?.status ?? error?.code,
              Size: ({ response }) => response && size(response.size),
              Took: ({ attempts }) => {
                const ms = attempts.at(-1)?.durationMs ?? null;
                return ms !== null && duration(ms);
              },
              Created: ({ createdAt }) => <Time at={createdAt} />,
            }}
          />
          {from.data?.nextCursor && items.length > 0 && items.length < PAGE_SIZE && (
            <p class="muted">The search has paused here. The next page may have more.</p>
          )}
        </>
      )}
    </PagedCard>
  );
}
