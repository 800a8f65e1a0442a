import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { Fetchyard } from '../../../client/fetchyard.ts';
import type { Host } from '../../../client/types.ts';
import { ActionButton } from '../parts/action.tsx';
import { FormDialog } from '../parts/dialog.tsx';
import { Check, Field } from '../parts/fields.tsx';
import type { Entered } from '../parts/form.tsx';
import { enteredLimits, LimitFields } from './limit-fields.tsx';

/** For a host that may be idle, and so in no list. */
export function HostLimitsButton({ name }: { name: string }): JSX.Element {
  const [host, setHost] = useState<Host>();
  return (
    <>
      <ActionButton does={async (yard) => setHost(await yard.hosts.get(name))}>Limit the host…</ActionButton>
      {host && <HostRuleDialog host={host} onClose={() => setHost(undefined)} />}
    </>
  );
}

export function HostRuleDialog({ host, onClose }: { host?: Host; onClose(): void }): JSX.Element {
  const save = (fields: Entered, yard: Fetchyard): Promise<Host> =>
    yard.hosts.patch(fields.text('host')?.trim() ?? '', {
      ...enteredLimits(fields),
      scope: fields.checked('shared') ? 'shared' : 'host',
      followQuota: fields.checked('followQuota'),
      breaker: fields.checked('breaker'),
      adaptive: fields.checked('adaptive'),
    });
  // The limits of a shared pool belong to its pattern; a rule of its own would take the host out of the pool.
  const subject = host?.scope === 'shared' ? host.rule : host?.host;
  return (
    <FormDialog title="Limits" submit="Save" does={save} onClose={onClose}>
      <Field
        label="Host"
        name="host"
        value={subject}
        hint="example.com, example.com:8443, *.example.com or *"
        required
        wide
      />
      <LimitFields line={host} unset="6" />
      <Check label="All the hosts that it matches share these limits" name="shared" value={host?.scope === 'shared'} />
      <Check label="Follow its quota headers, also on a success" name="followQuota" value={host?.followQuota} />
      <Check label="Breaker: after five failures in a row, wait and probe" name="breaker" value={host?.breaker} />
      <Check label="Adaptive: fewer at once while requests fail" name="adaptive" value={host?.adaptive} />
    </FormDialog>
  );
}
