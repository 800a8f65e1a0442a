import type { JSX } from 'preact';
import type { Host, Queue } from '../../../client/types.ts';
import { Field } from '../parts/fields.tsx';
import type { Entered } from '../parts/form.tsx';

export function LimitFields({ line, unset }: { line?: Host | Queue; unset: string }): JSX.Element {
  const rate = line?.rate;
  return (
    <>
      <Field
        label="Requests at once"
        name="concurrency"
        type="number"
        value={line?.concurrency}
        hint={unset}
        wide
        focused={line !== undefined}
      />
      <Field label="Rate: requests" name="limit" type="number" value={rate?.limit} hint="no rate limit" />
      <Field label="Per seconds" name="seconds" type="number" value={rate && rate.perMs / 1000} hint="1" />
    </>
  );
}

export function enteredLimits({ number }: Entered): Pick<Queue, 'concurrency' | 'rate'> {
  const limit = number('limit');
  return {
    concurrency: number('concurrency') ?? null,
    rate: limit === undefined ? null : { limit, perMs: Math.round(1000 * (number('seconds') ?? 1)) },
  };
}
