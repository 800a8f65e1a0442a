import type { JSX } from 'preact';
import type { Delivery } from '../../../client/types.ts';
import { ActionButton } from '../parts/action.tsx';
import { Badge, Card, Heading, Time } from '../parts/display.tsx';
import { Loaded } from '../parts/loaded.tsx';
import { PagedCard, Table } from '../parts/table.tsx';
import { linkTo, type Place } from '../place.ts';
import { usePolled } from '../session.ts';

export function WebhooksView(place: Place): JSX.Element {
  const loading = usePolled(place.query, (yard) => yard.webhooks.deliveries(place.query));
  return (
    <>
      <Heading title="Webhook deliveries">
        {[undefined, 'pending', 'delivered', 'failed'].map((state) => (
          <a
            key={state}
            class="tab"
            href={linkTo('webhooks', '', { state })}
            aria-current={state === place.query.state}
          >
            {state ?? 'all'}
          </a>
        ))}
      </Heading>
      <PagedCard from={loading} place={place}>
        {(items) => <DeliveryTable deliveries={items} />}
      </PagedCard>
    </>
  );
}

/** Read apart from its fetch or batch, which can be shown while the history that holds these is away. */
export function DeliveriesCard({ of }: { of: { fetch: string } | { batch: string } }): JSX.Element | null {
  const loading = usePolled(of, (yard) => yard.webhooks.deliveries(of));
  return loading.data?.items.length ? (
    <Card title="Webhook deliveries">
      <Loaded from={loading}>{({ items }) => <DeliveryTable deliveries={items} />}</Loaded>
    </Card>
  ) : null;
}

function DeliveryTable({ deliveries }: { deliveries: Delivery[] }): JSX.Element {
  return (
    <Table
      rows={deliveries}
      idOf={({ id }) => id}
      empty="None. A request with a “webhook” is told of here when it ends."
      columns={{
        Event: ({ type, host, fetchId, batchId }) => (
          <>
            <a href={linkTo(fetchId ? 'fetches' : 'batches', fetchId ?? batchId ?? '')}>{type}</a>{' '}
            <span class="muted">to {host}</span>
          </>
        ),
        State: ({ state }) => <Badge state={state} />,
        'Last answers': ({ attempts }) =>
          attempts
            .slice(-3)
            .map(({ status, error }) => status ?? error?.code)
            .join(', '),
        Tries: ({ attempts }) => attempts.length,
        Created: ({ createdAt }) => <Time at={createdAt} />,
        'Next try': ({ nextAttemptAt }) => <Time at={nextAttemptAt} />,
        Actions: ({ id }) => <ActionButton does={(yard) => yard.webhooks.retry(id)}>Send again</ActionButton>,
      }}
    />
  );
}
