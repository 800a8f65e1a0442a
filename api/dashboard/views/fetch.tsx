import type { JSX } from 'preact';
import type { Fetchyard } from '../../../client/fetchyard.ts';
import { PAGINATION_STOPS } from '../../../client/status.ts';
import type { Fetch, RetryTerms } from '../../../client/types.ts';
import { Attempts } from '../fetch/attempts.tsx';
import { Challenge } from '../fetch/challenge.tsx';
import { RequestCard } from '../fetch/request.tsx';
import { Redirects, ResponseCard } from '../fetch/response.tsx';
import { RetryChain } from '../fetch/retries.tsx';
import { Timeline, Transfer } from '../fetch/timeline.tsx';
import { ActionButton } from '../parts/action.tsx';
import { DialogButton, FormDialog } from '../parts/dialog.tsx';
import { Badge, Card, Facts, Heading, Time } from '../parts/display.tsx';
import { Loaded } from '../parts/loaded.tsx';
import { goTo, linkTo, type Place } from '../place.ts';
import { Diagnosis } from '../repair/advice.tsx';
import { enteredSettings, SettingFields } from '../repair/retry.tsx';
import { usePolled } from '../session.ts';
import { DeliveriesCard } from './webhooks.tsx';

export function FetchView({ name: id }: Place): JSX.Element {
  const loading = usePolled(id, (yard) => Promise.all([yard.get(id), yard.eventLog(id)]), 1000);
  return (
    <Loaded from={loading}>
      {([fetch, { items: events }]) => (
        <>
          <Heading
            title={
              <>
                <Badge state={fetch.state} /> <b>{fetch.request.method}</b>{' '}
                {fetch.request.url.split('?')[0]?.slice(0, 200)}
              </>
            }
          >
            <Actions {...fetch} />
          </Heading>
          <Diagnosis fetch={fetch} />
          {fetch.challenge && (
            <Challenge key={events.at(-1)?.id} id={id} manager={fetch.manager} challenge={fetch.challenge} />
          )}
          {fetch.state === 'running' && <Transfer event={events.at(-1)} />}
          {(fetch.retryOf || fetch.retriedBy) && <RetryChain fetch={fetch} />}
          <Attempts {...fetch} />
          <div class="columns">
            <RequestCard id={id} />
            {fetch.response && <ResponseCard id={id} response={fetch.response} />}
          </div>
          {fetch.response && <Redirects {...fetch.response} />}
          <div class="columns">
            <Summary {...fetch} />
            <Timeline events={events} />
          </div>
          <DeliveriesCard of={{ fetch: id }} />
        </>
      )}
    </Loaded>
  );
}

function Actions({ id, endedAt, request, error }: Fetch): JSX.Element {
  const mayHaveActed = !['GET', 'HEAD'].includes(request.method) && error?.requestSent !== false;
  const retry = async (yard: Fetchyard, settings?: RetryTerms['settings']): Promise<void> =>
    goTo(linkTo('fetches', (await yard.retry(id, { settings })).id));
  const warning = mayHaveActed ? `This ${request.method} may have taken effect.` : undefined;
  const remove = (yard: Fetchyard): Promise<void> => yard.delete(id).then(() => goTo('#/fetches'));
  return (
    <>
      {!endedAt && <ActionButton does={(yard) => yard.cancel(id)}>Cancel</ActionButton>}
      {endedAt && (
        <>
          <ActionButton does={retry} asks={warning && `${warning} Send it again?`}>
            Retry
          </ActionButton>
          <DialogButton
            opens={(onClose) => (
              <FormDialog
                title="Retry with other settings"
                submit="Retry"
                does={(fields, yard) => retry(yard, enteredSettings(fields))}
                onClose={onClose}
              >
                {warning && <p class="wide caution">{warning}</p>}
                <SettingFields />
              </FormDialog>
            )}
          >
            Retry with changes…
          </DialogButton>
        </>
      )}
      <ActionButton does={remove} asks="Delete this fetch and its body?">
        Delete
      </ActionButton>
    </>
  );
}

function Summary(fetch: Fetch): JSX.Element {
  const { id, state, manager, priority, tags, metadata, batch, schedule, createdAt, runAt, endedAt } = fetch;
  return (
    <Card title="Summary">
      <Facts
        of={[
          [
            'State',
            <>
              <Badge state={state} /> {state === 'queued' && <WhyQueued {...fetch} />}
            </>,
          ],
          ['Id', <code key="id">{id}</code>],
          ['Created', <Time key="created" at={createdAt} />],
          ['Runs', runAt && <Time at={runAt} />],
          ['Ended', endedAt && <Time at={endedAt} />],
          [
            'Manager',
            <a key="manager" href={linkTo('managers', manager)}>
              {manager}
            </a>,
          ],
          ['Queue', fetch.queue && <a href={linkTo('queues', fetch.queue)}>{fetch.queue}</a>],
          ['Page', fetch.page && <PageFact {...fetch} />],
          ['Priority', priority],
          [
            'Tags',
            tags.length > 0 &&
              tags.map((tag) => (
                <a key={tag} class="badge" href={linkTo('fetches', '', { tag })}>
                  {tag}
                </a>
              )),
          ],
          ['Batch', batch && <a href={linkTo('batches', batch)}>{batch}</a>],
          ['Schedule', schedule],
          ['Metadata', metadata !== null && <code>{JSON.stringify(metadata).slice(0, 2000)}</code>],
        ]}
      />
    </Card>
  );
}

function WhyQueued({ queue }: Fetch): JSX.Element {
  if (queue) return <a href={linkTo('queues', queue)}>See what its queue waits for</a>;
  return <a href="#/hosts">See what its host waits for</a>;
}

function PageFact({ page, nextPage, paginationStopped }: Fetch): JSX.Element {
  return (
    <>
      {page}
      {paginationStopped && `, the last: ${PAGINATION_STOPS[paginationStopped]}`}{' '}
      {nextPage && <a href={linkTo('fetches', nextPage)}>Next page →</a>}
    </>
  );
}
