import type { JSX } from 'preact';
import { FetchyardError } from '../../../client/errors.ts';
import type { Fetchyard } from '../../../client/fetchyard.ts';
import type { Fetch } from '../../../client/types.ts';
import { Badge, Card, Time } from '../parts/display.tsx';
import { Loaded } from '../parts/loaded.tsx';
import { Table } from '../parts/table.tsx';
import { linkTo } from '../place.ts';
import { usePolled } from '../session.ts';

/** In each direction. The fetch at either end shows those beyond it. */
const MOST_LINKS = 10;

/** The fetches that this one runs again, and those that run it again, oldest first. */
export function RetryChain({ fetch }: { fetch: Fetch }): JSX.Element {
  const loading = usePolled([fetch.id, fetch.retriedBy], (yard) =>
    Promise.all([follow(yard, fetch, 'retryOf'), follow(yard, fetch, 'retriedBy')]),
  );
  return (
    <Card title="Retries">
      <Loaded from={loading}>
        {([earlier, later]) => (
          <>
            {(earlier.at(-1) ?? fetch).retryOf && <Beyond word="Earlier" links={earlier} />}
            <Table
              rows={[...earlier.toReversed(), fetch, ...later]}
              idOf={({ id }) => id}
              columns={{
                Fetch: ({ id, retryOf }) => (
                  <>
                    {retryOf ? 'Retry' : 'First run'}{' '}
                    {id === fetch.id ? <b>(this one)</b> : <a href={linkTo('fetches', id)}>{id}</a>}
                  </>
                ),
                State: ({ state }) => <Badge state={state} />,
                Result: ({ response, error }) => response?.status ?? error?.code,
                Created: ({ createdAt }) => <Time at={createdAt} />,
              }}
            />
            {(later.at(-1) ?? fetch).retriedBy && <Beyond word="Later" links={later} />}
          </>
        )}
      </Loaded>
    </Card>
  );
}

function Beyond({ word, links }: { word: string; links: Fetch[] }): JSX.Element {
  return (
    <p class="muted">
      {word} runs are {links.length < MOST_LINKS ? 'no longer kept' : 'not shown'}.
    </p>
  );
}

async function follow(yard: Fetchyard, start: Fetch, link: 'retryOf' | 'retriedBy'): Promise<Fetch[]> {
  const chain: Fetch[] = [];
  try {
    for (let id = start[link]; id && chain.length < MOST_LINKS; id = chain.at(-1)?.[link] ?? null) {
      chain.push(await yard.get(id));
    }
  } catch (error) {
    if (!(error instanceof FetchyardError && error.status === 404)) throw error;
  }
  return chain;
}
