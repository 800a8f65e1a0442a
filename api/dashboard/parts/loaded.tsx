import type { ComponentChildren, JSX } from 'preact';
import { FetchyardError } from '../../../client/errors.ts';
import type { Loading } from '../session.ts';

const NO_HISTORY =
  'The history database does not answer, so what has ended cannot be shown now. Nothing is lost, and fetches keep running';

function explain(error: Error): string {
  return error instanceof FetchyardError && error.code === 'history_unavailable' ? NO_HISTORY : error.message;
}

export function Loaded<Data>({
  from,
  children,
}: {
  from: Loading<Data>;
  children(data: Data): ComponentChildren;
}): JSX.Element {
  const { data, error } = from;
  return (
    <>
      {error && (
        <p class="alert" role="alert">
          {explain(error)}
          {data !== undefined && '. This is the last that was seen.'}
        </p>
      )}
      {data === undefined ? !error && <p class="empty">Loading…</p> : children(data)}
    </>
  );
}
