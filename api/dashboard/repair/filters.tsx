import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import { NO_HOST } from '../../../shared/http/host.ts';
import { Field, type FieldProps } from '../parts/fields.tsx';
import { type Entered, Form } from '../parts/form.tsx';
import { type Filter, goTo, linkTo } from '../place.ts';

const STATES = ['', 'scheduled', 'queued', 'running', 'waiting', 'finished', 'failed', 'canceled'];

const FIELDS = new Map<string, Omit<FieldProps, 'name'>>([
  ['state', { label: 'State', options: STATES, hint: 'any' }],
  ['host', { label: 'Host' }],
  ['url', { label: 'URL holds' }],
  ['code', { label: 'Error code' }],
  ['status', { label: 'Status', hint: 'such as 503, or none' }],
  ['retried', { label: 'Retried', options: ['', 'false', 'true'], hint: 'either' }],
  ['manager', { label: 'Manager' }],
  ['queue', { label: 'Queue' }],
  ['batch', { label: 'Batch' }],
  ['tag', { label: 'Tag' }],
  ['since', { label: 'Created since', type: 'datetime-local' }],
  ['until', { label: 'Created before', type: 'datetime-local' }],
]);
/** The others are asked for with "More filters". */
const COMMON = ['state', 'host', 'url'];

const isTime = (name: string): boolean => FIELDS.get(name)?.type === 'datetime-local';

/** The address holds UTC, so that a link means the same everywhere. A field shows the reader's own time. */
function localTime(time: string): string {
  const date = new Date(time);
  return new Date(date.getTime() - date.getTimezoneOffset() * 60_000).toJSON()?.slice(0, 19) ?? '';
}

function inWords(name: string, value: string): string {
  if (name === 'status' && value === 'none') return 'No response';
  if (name === 'host' && value === NO_HOST) return 'No host';
  if (name === 'retried') return value === 'false' ? 'Not retried yet' : 'Retried';
  return `${FIELDS.get(name)?.label ?? name}: ${isTime(name) ? new Date(value).toLocaleString() : value}`;
}

export function FilterWords({ filter }: { filter: Filter }): JSX.Element {
  return (
    <p class="chips">
      {Object.entries(filter).map(([name, value]) => (
        <span key={name} class="badge">
          {inWords(name, value)}
        </span>
      ))}
    </p>
  );
}

interface FiltersProps {
  section: string;
  filter: Filter;
  /** Filters that the view sets in another way. */
  without?: string[];
}

/** The filters of a view. They stand in its address, and each that is set has a link that removes it. */
export function Filters({ section, filter, without = [] }: FiltersProps): JSX.Element {
  const [showsAll, setShowsAll] = useState(false);
  const offered = [...FIELDS].filter(([name]) => !without.includes(name) && (showsAll || COMMON.includes(name)));
  const set = Object.entries(filter).filter(([name]) => !without.includes(name));
  const apply = ({ text }: Entered): void => {
    const entered = offered.map(([name]) => {
      const value = text(name)?.trim();
      return [name, value && isTime(name) ? new Date(value).toISOString() : value];
    });
    goTo(linkTo(section, '', { ...filter, ...Object.fromEntries(entered) }));
  };
  const more = (
    <button type="button" aria-expanded={showsAll} onClick={() => setShowsAll(!showsAll)}>
      {showsAll ? 'Fewer filters' : 'More filters'}
    </button>
  );
  return (
    <search class="card filters">
      <Form submit="Filter" does={apply} beside={more}>
        {offered.map(([name, field]) => {
          const value = filter[name];
          return (
            <Field {...field} name={name} key={name} value={value && isTime(name) ? localTime(value) : value} follows />
          );
        })}
      </Form>
      {set.length > 0 && (
        <p class="chips">
          {set.map(([name, value]) => (
            <a
              key={name}
              class="badge"
              href={linkTo(section, '', { ...filter, [name]: null })}
              title="Remove this filter"
            >
              {inWords(name, value)} <span aria-hidden>×</span>
            </a>
          ))}
          <a href={linkTo(section)}>Clear filters</a>
        </p>
      )}
    </search>
  );
}
