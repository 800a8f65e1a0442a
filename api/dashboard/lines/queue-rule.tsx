import type { JSX } from 'preact';
import type { Fetchyard } from '../../../client/fetchyard.ts';
import type { Queue } from '../../../client/types.ts';
import { FormDialog } from '../parts/dialog.tsx';
import { Check, Field } from '../parts/fields.tsx';
import type { Entered } from '../parts/form.tsx';
import { enteredLimits, LimitFields } from './limit-fields.tsx';

export function QueueRuleDialog({ queue, onClose }: { queue?: Queue; onClose(): void }): JSX.Element {
  const save = (fields: Entered, yard: Fetchyard): Promise<Queue> =>
    yard.queues.patch(fields.text('name') ?? '', {
      ...enteredLimits(fields),
      ordered: fields.checked('ordered'),
      onFailure: fields.checked('pauses') ? 'pause' : 'continue',
      ownQuota: fields.checked('ownQuota'),
    });
  return (
    <FormDialog title="Rule of a queue" submit="Save" does={save} onClose={onClose}>
      <Field
        label="Queue"
        name="name"
        value={queue?.name}
        hint="a name, or customer-* for each of many"
        required
        wide
      />
      <LimitFields line={queue} unset="no limit" />
      <Check label="One at a time, in the order of acceptance" name="ordered" value={queue?.ordered} />
      <Check label="Pause when a fetch fails for good" name="pauses" value={queue?.onFailure === 'pause'} />
      <Check label="A server's quota holds back this queue, not the host" name="ownQuota" value={queue?.ownQuota} />
    </FormDialog>
  );
}
