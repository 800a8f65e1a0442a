import type { JSX } from 'preact';
import type { Fetchyard } from '../../../client/fetchyard.ts';
import { renewalStatus } from '../../../client/status.ts';
import type { Manager } from '../../../client/types.ts';
import { StatusBadge } from '../lines/parts.tsx';
import { ActionButton } from '../parts/action.tsx';
import { DialogButton, FormDialog } from '../parts/dialog.tsx';
import { Card, Facts, Heading, Text, Time } from '../parts/display.tsx';
import { Field } from '../parts/fields.tsx';
import type { Entered } from '../parts/form.tsx';
import { Loaded } from '../parts/loaded.tsx';
import { goTo, linkTo, type Place } from '../place.ts';
import { CredentialsButton } from '../repair/credentials.tsx';
import { usePolled } from '../session.ts';

export function ManagerView({ name }: Place): JSX.Element {
  const loading = usePolled(name, (yard) => yard.managers.get(name));
  const remove = (yard: Fetchyard): Promise<void> => yard.managers.delete(name).then(() => goTo('#/managers'));
  const verb = name === 'default' ? 'Reset' : 'Delete';
  return (
    <Loaded from={loading}>
      {(manager) => (
        <>
          <Heading title={`Manager ${name}`}>
            <a href={linkTo('fetches', '', { manager: name })}>Its fetches</a>
            <a href={linkTo('failures', '', { manager: name })}>Its failures</a>
            <ActionButton asks={`${verb} the manager ${name}, with its credentials and its cache?`} does={remove}>
              {verb}
            </ActionButton>
          </Heading>
          <div class="columns">
            <Credentials manager={manager} />
            <Settings manager={manager} />
          </div>
        </>
      )}
    </Loaded>
  );
}

export function credentialKind({ auth, login }: Manager): string | undefined {
  if (login) return 'login';
  return auth?.oauth2 ? 'OAuth2' : auth?.bearer ? 'bearer token' : auth ? 'password' : undefined;
}

function Credentials({ manager }: { manager: Manager }): JSX.Element {
  const { name, renewal, live, origins } = manager;
  const status = renewalStatus(manager);
  const forget = (yard: Fetchyard): Promise<string> => yard.managers.forgetCredentials(name).then(() => 'Forgotten.');
  return (
    <Card title="Credentials">
      {renewal?.error && <p class="alert">The last renewal failed: {renewal.error}</p>}
      <Facts
        of={[
          ['Kind', credentialKind(manager) ?? 'no token or login'],
          ['State', status && <StatusBadge {...status} />],
          ['Renewed', renewal?.renewedAt && <Time at={renewal.renewedAt} />],
          ['Expires', renewal?.expiresAt && <Time at={renewal.expiresAt} />],
          ['Sent to', origins?.join('\n')],
          ['A change reaches', live || renewal ? 'queued fetches and retries too' : 'new fetches only: it is not live'],
        ]}
      />
      <div class="actions">
        <CredentialsButton manager={manager} />
        <ActionButton asks="Forget the passwords and certificates that were given as answers?" does={forget}>
          Forget answers
        </ActionButton>
      </div>
    </Card>
  );
}

function Settings({ manager }: { manager: Manager }): JSX.Element {
  const { name, renewal: _, ...settings } = manager;
  const written = JSON.stringify(settings, null, 2);
  const save = ({ json }: Entered, yard: Fetchyard): Promise<Manager> =>
    yard.managers.put(name, json('settings') ?? {});
  return (
    <Card title="Settings">
      <Text>{written}</Text>
      <div class="actions">
        <DialogButton
          opens={(onClose) => (
            <FormDialog title={`Settings of ${name}`} submit="Save" does={save} onClose={onClose}>
              <Field label="Settings, as JSON" name="settings" type="lines" rows={16} value={written} required />
              <p class="wide muted">A secret that is left as ******** stays as it is.</p>
            </FormDialog>
          )}
        >
          Edit…
        </DialogButton>
        <ActionButton does={(yard) => yard.managers.patch(name, { networkAccessible: !settings.networkAccessible })}>
          Switch network {settings.networkAccessible ? 'off' : 'on'}
        </ActionButton>
        <ActionButton does={(yard) => yard.managers.clearCache(name).then(() => 'Emptied.')}>Empty cache</ActionButton>
      </div>
    </Card>
  );
}
