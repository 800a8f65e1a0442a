import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { Fetchyard } from '../../../client/fetchyard.ts';
import { count, plural } from '../format.ts';
import { DialogButton, FormDialog } from '../parts/dialog.tsx';
import { Bar, Note } from '../parts/display.tsx';
import { Loaded } from '../parts/loaded.tsx';
import type { Filter } from '../place.ts';
import { usePolled } from '../session.ts';
import { FilterWords } from './filters.tsx';

export function CancelButton({ filter }: { filter: Filter }): JSX.Element {
  const [canceled, setCanceled] = useState<number>();
  return (
    <>
      <DialogButton opens={(onClose) => <CancelDialog filter={filter} onDone={setCanceled} onClose={onClose} />}>
        Cancel the rest…
      </DialogButton>
      {canceled !== undefined && <Note>Canceled {plural(canceled, 'request')}.</Note>}
    </>
  );
}

interface DialogProps {
  filter: Filter;
  onDone(canceled: number): void;
  onClose(): void;
}

function CancelDialog({ filter, onDone, onClose }: DialogProps): JSX.Element {
  /** Set while they are being canceled, when the count of those that are left shows the progress. */
  const [total, setTotal] = useState<number>();
  const everyMs = total === undefined ? Number.POSITIVE_INFINITY : 1000;
  const left = usePolled(filter, (yard) => yard.cancelAll(filter, { dryRun: true }), everyMs);
  const chosen = total ?? left.data?.count ?? 0;
  const cancel = async (_: unknown, yard: Fetchyard): Promise<void> => {
    setTotal(chosen);
    onDone((await yard.cancelAll(filter).finally(() => setTotal(undefined))).count);
  };
  return (
    <FormDialog
      title="Cancel what has not ended"
      submit={`Cancel ${plural(chosen, 'request')}`}
      dismiss={total === undefined ? 'Keep them' : 'Close'}
      disabled={chosen === 0}
      does={cancel}
      onClose={onClose}
    >
      <div class="wide plan" role="status">
        <FilterWords filter={filter} />
        <Loaded from={left}>
          {(report) => (
            <>
              <p>
                <strong>{count(report.count)}</strong> {total === undefined ? 'can be canceled' : 'left to cancel'}. One
                that is under way may take effect all the same.
              </p>
              {total !== undefined && (
                <Bar label="Canceled" parts={{ running: Math.max(0, total - report.count) }} total={total} />
              )}
            </>
          )}
        </Loaded>
      </div>
    </FormDialog>
  );
}
