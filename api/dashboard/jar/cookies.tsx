import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { Cookie } from '../../../client/types.ts';
import { count } from '../format.ts';
import { ActionButton } from '../parts/action.tsx';
import { Card, Time } from '../parts/display.tsx';
import { Table } from '../parts/table.tsx';
import { CookieDialog } from './cookie-dialog.tsx';

const MOST_SHOWN = 200;

export function Cookies({ jar, cookies }: { jar: string; cookies: Cookie[] }): JSX.Element {
  const [editing, setEditing] = useState<Cookie | 'new'>();
  const [search, setSearch] = useState('');
  const found = cookies.filter(({ name, domain }) => `${name} ${domain}`.toLowerCase().includes(search.toLowerCase()));
  const flags = ({ secure, httpOnly, sameSite }: Cookie): string =>
    [secure && 'Secure', httpOnly && 'HttpOnly', sameSite && `SameSite=${sameSite}`].filter(Boolean).join(', ');
  return (
    <Card title="Cookies">
      <p class="actions">
        <input
          type="search"
          aria-label="Find by name or domain"
          placeholder="Name or domain"
          onInput={(event) => setSearch(event.currentTarget.value)}
        />
        <button type="button" onClick={() => setEditing('new')}>
          Add a cookie
        </button>
      </p>
      <Table
        rows={found.slice(0, MOST_SHOWN)}
        idOf={({ name, domain, path, hostOnly }) => JSON.stringify([name, domain, path, hostOnly])}
        empty={
          search
            ? 'No cookie matches.'
            : 'This jar is empty. Import a file below, or log in with a request that names it.'
        }
        columns={{
          Cookie: ({ name, domain, path, hostOnly }) => (
            <>
              <b>{name}</b>{' '}
              <span class="muted">
                {hostOnly ? '' : '.'}
                {domain}
                {path}
              </span>
            </>
          ),
          Flags: flags,
          Expires: ({ expires }) => (expires ? <Time at={expires} /> : 'session'),
          Actions: (cookie) => (
            <div class="actions">
              <button type="button" onClick={() => setEditing(cookie)}>
                View and edit
              </button>
              <ActionButton
                asks={`Delete the cookie ${cookie.name}?`}
                does={(yard) => yard.jars.deleteCookie(jar, cookie)}
              >
                Delete
              </ActionButton>
            </div>
          ),
        }}
      />
      {found.length > MOST_SHOWN && (
        <p class="muted">
          These are {MOST_SHOWN} of {count(found.length)}. Search to see others.
        </p>
      )}
      {editing && (
        <CookieDialog
          jar={jar}
          cookie={editing === 'new' ? undefined : editing}
          onClose={() => setEditing(undefined)}
        />
      )}
    </Card>
  );
}
