import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { Fetchyard } from '../../../client/fetchyard.ts';
import type { Host } from '../../../client/types.ts';
import { ActionButton } from '../parts/action.tsx';
import { FormDialog } from '../parts/dialog.tsx';
import { Note } from '../parts/display.tsx';
import { Check, Field } from '../parts/fields.tsx';
import type { Entered } from '../parts/form.tsx';
import { enteredLimits, LimitFields } from './limit-fields.tsx';

/** For a host that may be idle, and so in no list. */
export function HostLimitsButton({ name }: { name: string }): JSX.Element {
  const [host, setHost] = useState<Host>();
  const [isSaved, setSaved] = useState(false);
  return (
    <>
      <ActionButton does={async (yard) => setHost(await yard.hosts.get(name))}>Limit the host…</ActionButton>
      {host && <HostRuleDialog host={host} onSaved={() => setSaved(true)} onClose={() => setHost(undefined)} />}
      {isSaved && <Note>Saved.</Note>}
    </>
  );
}

interface DialogProps {
  host?: Host;
  onSaved?(): void;
  onClose(): void;
}

export function HostRuleDialog({ host, onSaved, onClose }: DialogProps): JSX.Element {
  const save = async (fields: Entered, yard: Fetchyard): Promise<void> => {
    await yard.hosts.patch(fields.text('host')?.trim() ?? '', {
      ...enteredLimits(fields),
      scope: fields.checked('shared') ? 'shared' : 'host',
      followQuota: fields.checked('followQuota'),
      breaker: fields.checked('breaker'),
      adaptive: fields.checked('adaptive'),
    });
    onSaved?.();
  };
  // The limits of a shared pool belong to its pattern; a rule of its own would take the host out of the pool.
  const subject = host?.scope === 'shared' ? host.rule : host?.host;
  return (
    <FormDialog title="Limits of a host" submit="Save" does={save} onClose={onClose}>
      <Field label="Host" name="host" value={subject} hint="example.com or *.example.com" required wide />
      <LimitFields line={host} unset="6" />
      <Check label="For a pattern: all its hosts share these limits" name="shared" value={host?.scope === 'shared'} />
      <Check label="Follow its quota headers, also on a success" name="followQuota" value={host?.followQuota} />
      <Check label="Breaker: after five failures in a row, wait and probe" name="breaker" value={host?.breaker} />
      <Check label="Adaptive: fewer at once while requests fail" name="adaptive" value={host?.adaptive} />
    </FormDialog>
  );
}
