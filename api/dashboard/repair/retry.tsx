import type { ComponentChildren, JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { Fetchyard } from '../../../client/fetchyard.ts';
import type { RetryReport, RetryTerms } from '../../../client/types.ts';
import { count, plural } from '../format.ts';
import { DialogButton, FormDialog } from '../parts/dialog.tsx';
import { Field } from '../parts/fields.tsx';
import type { Entered } from '../parts/form.tsx';
import { Loaded } from '../parts/loaded.tsx';
import { type Filter, goTo, linkTo } from '../place.ts';
import { usePolled } from '../session.ts';
import { FilterWords } from './filters.tsx';

interface RetryProps {
  filter: Filter;
  primary?: boolean;
  children: ComponentChildren;
}

/** Counts first, lets the settings be changed, and then leads to the new batch, which shows the progress. */
export function RetryButton({ filter, primary, children }: RetryProps): JSX.Element {
  return (
    <DialogButton primary={primary} opens={(onClose) => <RetryDialog filter={filter} onClose={onClose} />}>
      {children}
    </DialogButton>
  );
}

export function RetryDialog({ filter, onClose }: { filter: Filter; onClose(): void }): JSX.Element {
  const [unsafe, setUnsafe] = useState(false);
  const plan = usePolled(filter, (yard) => yard.retryAll(filter, { dryRun: true }), Number.POSITIVE_INFINITY);
  const chosen = plan.data ? plan.data.count + (unsafe ? plan.data.skipped : 0) : 0;
  const retry = async (fields: Entered, yard: Fetchyard): Promise<void> => {
    const terms = { settings: enteredSettings(fields), unsafe };
    const { batch, ...narrowing } = filter;
    // The retry of a whole batch keeps that batch's webhook.
    const made =
      batch && Object.keys(narrowing).length === 0
        ? (await yard.batches.retry(batch, terms)).id
        : (await yard.retryAll(filter, terms)).batch;
    goTo(linkTo('batches', made ?? ''));
  };
  return (
    <FormDialog
      title="Retry failures"
      submit={chosen > 0 ? `Retry ${plural(chosen, 'request')}` : 'Retry'}
      disabled={chosen === 0}
      does={retry}
      onClose={onClose}
    >
      <div class="wide">
        <FilterWords filter={filter} />
        <Loaded from={plan}>{(report) => <Plan report={report} unsafe={unsafe} onUnsafe={setUnsafe} />}</Loaded>
      </div>
      {chosen > 0 && (
        <details class="wide">
          <summary>Change settings for the retry</summary>
          <div class="fields">
            <SettingFields />
          </div>
        </details>
      )}
    </FormDialog>
  );
}

interface PlanProps {
  report: RetryReport;
  unsafe: boolean;
  onUnsafe(unsafe: boolean): void;
}

function Plan({ report, unsafe, onUnsafe }: PlanProps): JSX.Element {
  const { skipped, alreadyRetried, remaining } = report;
  return (
    <div class="plan" role="status">
      <p>
        <strong>{count(report.count)}</strong> can safely run again{report.count > 0 && ', as a new batch'}.
      </p>
      {skipped > 0 && (
        <div class="caution">
          <p>
            <strong>{count(skipped)}</strong> may have taken effect, and will be{' '}
            {unsafe ? 'sent again all the same' : 'skipped'}. A POST or the like is not safe to repeat.
          </p>
          <label class="check">
            <input type="checkbox" checked={unsafe} onChange={(event) => onUnsafe(event.currentTarget.checked)} />
            Include them, at the risk that they take effect twice
          </label>
        </div>
      )}
      {alreadyRetried > 0 && (
        <p>
          <strong>{count(alreadyRetried)}</strong> had a retry before, and will be left out.
        </p>
      )}
      {remaining > 0 && (
        <p>
          <strong>{count(remaining)}</strong> will not fit into the batch. Retry again for those.
        </p>
      )}
    </div>
  );
}

export function SettingFields(): JSX.Element {
  const same = 'as before';
  return (
    <>
      <Field label="Attempts" name="attempts" type="number" hint={same} />
      <Field label="Seconds of silence allowed" name="idle" type="number" hint={same} />
      <Field label="Bearer token, in place of the old credentials" name="bearer" type="password" hint={same} wide />
      <Field label="Other settings, as JSON" name="settings" type="lines" hint='{"acceptStatus": [404]}' />
    </>
  );
}

export function enteredSettings({ text, number, json }: Entered): RetryTerms['settings'] {
  const settings: NonNullable<RetryTerms['settings']> = json('settings') ?? {};
  const [attempts, idle, bearer] = [number('attempts'), number('idle'), text('bearer')?.trim()];
  if (attempts !== undefined) settings.retry = { ...settings.retry, attempts };
  if (idle !== undefined) settings.timeout = { ...settings.timeout, idleMs: Math.round(1000 * idle) };
  if (bearer) settings.auth = { bearer };
  return settings;
}
