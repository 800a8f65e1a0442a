import type { ComponentChildren, JSX } from 'preact';
import type { Page } from '../../../client/types.ts';
import { linkTo, type Place } from '../place.ts';
import type { Loading } from '../session.ts';
import { Card } from './display.tsx';
import { Loaded } from './loaded.tsx';

interface TableProps<Row> {
  rows: Row[];
  /** By heading. The first is the one that may be long, and names its row on a phone. An empty cell shows a dash. */
  columns: Record<string, (row: Row) => ComponentChildren>;
  /** Keeps the focus on its row while others come and go. */
  idOf?(row: Row): string;
  empty?: ComponentChildren;
}

export function Table<Row>({ rows, columns, idOf, empty }: TableProps<Row>): JSX.Element {
  if (rows.length === 0) return <p class="empty">{empty}</p>;
  return (
    <table>
      <thead>
        <tr>
          {Object.keys(columns).map((heading) => (
            <th key={heading} scope="col">
              {heading}
            </th>
          ))}
        </tr>
      </thead>
      <tbody>
        {rows.map((row, at) => (
          <tr key={idOf?.(row) ?? at}>
            {Object.entries(columns).map(([heading, cell]) => (
              <td key={heading} data-label={heading}>
                {cell(row)}
              </td>
            ))}
          </tr>
        ))}
      </tbody>
    </table>
  );
}

/** One page of a list, with the links to the others. */
export function PagedCard<Item>({
  from,
  place,
  children,
}: {
  from: Loading<Page<Item>>;
  place: Place;
  children(items: Item[]): ComponentChildren;
}): JSX.Element {
  return (
    <Loaded from={from}>
      {({ items, nextCursor }) => (
        <Card>
          {children(items)}
          <Pager place={place} nextCursor={nextCursor} />
        </Card>
      )}
    </Loaded>
  );
}

function Pager({
  place: { section, name, query },
  nextCursor,
}: {
  place: Place;
  nextCursor: string | null;
}): JSX.Element {
  return (
    <p class="pager">
      {query.cursor && <a href={linkTo(section, name, { ...query, cursor: null })}>← First page</a>}
      {nextCursor && <a href={linkTo(section, name, { ...query, cursor: nextCursor })}>Next page →</a>}
    </p>
  );
}
