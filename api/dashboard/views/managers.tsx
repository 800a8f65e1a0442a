import type { JSX } from 'preact';
import { FetchyardError } from '../../../client/errors.ts';
import type { Fetchyard } from '../../../client/fetchyard.ts';
import { renewalStatus } from '../../../client/status.ts';
import type { Manager } from '../../../client/types.ts';
import { plural } from '../format.ts';
import { StatusBadge, Traits } from '../lines/parts.tsx';
import { DialogButton, FormDialog } from '../parts/dialog.tsx';
import { Heading, Time } from '../parts/display.tsx';
import { Check, Field } from '../parts/fields.tsx';
import type { Entered } from '../parts/form.tsx';
import { PagedCard, Table } from '../parts/table.tsx';
import { goTo, linkTo, type Place } from '../place.ts';
import { usePolled } from '../session.ts';
import { credentialKind } from './manager.tsx';

export function ManagersView(place: Place): JSX.Element {
  const loading = usePolled(place.query, (yard) => yard.managers.list(place.query));
  return (
    <>
      <Heading title="Managers">
        <DialogButton primary opens={(onClose) => <NewManager onClose={onClose} />}>
          New manager
        </DialogButton>
      </Heading>
      <PagedCard from={loading} place={place}>
        {(items) => <ManagerTable managers={items} />}
      </PagedCard>
    </>
  );
}

function NewManager({ onClose }: { onClose(): void }): JSX.Element {
  const create = async ({ text, checked, json }: Entered, yard: Fetchyard): Promise<void> => {
    const [name = '', origins, bearer] = ['name', 'origins', 'bearer'].map((field) => text(field)?.trim());
    // Writing a manager replaces one of the same name, with its secrets.
    if (await exists(yard, name)) throw new Error(`There is a manager "${name}" already`);
    await yard.managers.put(name, {
      origins: origins?.split(/[\s,]+/),
      auth: bearer ? { bearer } : undefined,
      live: checked('live') || undefined,
      ...json('settings'),
    });
    goTo(linkTo('managers', name));
  };
  return (
    <FormDialog title="New manager" submit="Create" does={create} onClose={onClose}>
      <Field label="Name" name="name" required wide />
      <Field label="Origins that get its credentials" name="origins" hint="https://api.example.com" wide />
      <Field label="Bearer token" name="bearer" type="password" hint="none" wide />
      <Field label="Other settings, as JSON" name="settings" type="lines" hint='{"retry": {"attempts": 5}}' />
      <Check label="Live: queued fetches and retries use its newest credentials" name="live" value />
    </FormDialog>
  );
}

function exists(yard: Fetchyard, name: string): Promise<boolean> {
  return yard.managers.get(name).then(Boolean, (error: unknown) => {
    if (error instanceof FetchyardError && error.status === 404) return false;
    throw error;
  });
}

function ManagerTable({ managers }: { managers: Manager[] }): JSX.Element {
  return (
    <Table
      rows={managers}
      idOf={({ name }) => name}
      empty="No managers yet. One holds the settings and credentials of many requests."
      columns={{
        Manager: (manager) => <Name {...manager} />,
        'Token or login': (manager) => {
          const status = renewalStatus(manager);
          return status && <StatusBadge {...status} />;
        },
        Renewed: ({ renewal }) => <Time at={renewal?.renewedAt ?? null} />,
        Expires: ({ renewal }) => <Time at={renewal?.expiresAt ?? null} />,
      }}
    />
  );
}

function Name(manager: Manager): JSX.Element {
  const { name, networkAccessible, live, queue, rules, paginate, robots, renewal } = manager;
  return (
    <>
      <a href={linkTo('managers', name)}>{name}</a>
      <Traits
        of={[
          !networkAccessible && 'network off',
          credentialKind(manager),
          live && 'live',
          queue && `queue ${queue}`,
          rules && plural(rules.length, 'rule'),
          paginate && 'pages',
          robots && 'robots',
        ]}
      />
      {renewal?.error && <p class="alert">{renewal.error}</p>}
    </>
  );
}
