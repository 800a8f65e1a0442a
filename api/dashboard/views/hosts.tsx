import type { JSX } from 'preact';
import type { Host, Page } from '../../../client/types.ts';
import { HostRuleDialog } from '../lines/host-rule.tsx';
import { HostTable } from '../lines/host-table.tsx';
import { DialogButton } from '../parts/dialog.tsx';
import { Heading } from '../parts/display.tsx';
import { PagedCard } from '../parts/table.tsx';
import type { Place } from '../place.ts';
import { usePolled } from '../session.ts';

const BUSIEST = 20;

export function HostsView(place: Place): JSX.Element {
  const { cursor } = place.query;
  const loading = usePolled(cursor, async (yard): Promise<Page<Host>> => {
    const [busiest, page] = await Promise.all([cursor ? [] : yard.hosts.busiest(BUSIEST), yard.hosts.list({ cursor })]);
    return {
      ...page,
      items: [...busiest, ...page.items.filter(({ host }) => !busiest.some((busy) => busy.host === host))],
    };
  });
  return (
    <>
      <Heading title="Hosts">
        <DialogButton primary opens={(onClose) => <HostRuleDialog onClose={onClose} />}>
          Add a rule
        </DialogButton>
      </Heading>
      <PagedCard from={loading} place={place}>
        {(items) => (
          <HostTable
            hosts={items}
            empty="A host appears here while it has work or a rule. Without a rule, each gets six requests at a time."
          />
        )}
      </PagedCard>
    </>
  );
}
