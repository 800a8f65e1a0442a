import type { JSX } from 'preact';
import { plural } from '../format.ts';
import { Card, Heading } from '../parts/display.tsx';
import { Loaded } from '../parts/loaded.tsx';
import { linkTo, type Place } from '../place.ts';
import { CauseTable, COUNT_EVERY_MS, totalOf } from '../repair/causes.tsx';
import { Filters } from '../repair/filters.tsx';
import { RetryButton } from '../repair/retry.tsx';
import { usePolled } from '../session.ts';

/** A failure that was retried has been dealt with, so by default it is left out. If its retry fails, that is shown. */
export function FailuresView({ query }: Place): JSX.Element {
  const { retried = 'false', ...chosen } = query;
  const isOpen = retried === 'false';
  const filter = retried === 'any' ? chosen : { ...chosen, retried };
  const loading = usePolled(filter, (yard) => yard.failures(filter), COUNT_EVERY_MS);
  const total = loading.data ? totalOf(loading.data) : 0;
  const empty = isOpen ? 'Every failure, if there was any, has been retried.' : 'No failed fetch is kept.';
  return (
    <>
      <Heading title="Failures">
        <a class="tab" href={linkTo('failures', '', chosen)} aria-current={isOpen}>
          not retried yet
        </a>
        <a class="tab" href={linkTo('failures', '', { ...chosen, retried: 'any' })} aria-current={retried === 'any'}>
          all
        </a>
        {total > 0 && (
          <RetryButton filter={{ ...filter, state: 'failed' }} primary>
            Retry all…
          </RetryButton>
        )}
      </Heading>
      <Filters section="failures" filter={query} without={['state', 'retried']} />
      <Loaded from={loading}>
        {(failures) => (
          <Card
            title={
              total > 0
                ? `${failures.complete ? '' : 'At least '}${plural(total, 'failure')} with ${plural(failures.items.length, 'cause')}`
                : undefined
            }
          >
            <CauseTable
              failures={failures}
              filter={filter}
              empty={Object.keys(chosen).length > 0 ? 'No failure matches.' : `Nothing to mend. ${empty}`}
            />
          </Card>
        )}
      </Loaded>
    </>
  );
}
