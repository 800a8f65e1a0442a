import type { JSX } from 'preact';
import { useEffect, useMemo, useRef, useState } from 'preact/hooks';
import { Fetchyard } from '../../client/fetchyard.ts';
import icon from './icon.svg';
import { type Place, usePlace } from './place.ts';
import { Session, storedKey, storeKey } from './session.ts';
import { ThemeButton } from './theme.tsx';
import { BatchView } from './views/batch.tsx';
import { BatchesView } from './views/batches.tsx';
import { FailuresView } from './views/failures.tsx';
import { FetchView } from './views/fetch.tsx';
import { FetchesView } from './views/fetches.tsx';
import { HostsView } from './views/hosts.tsx';
import { JarView } from './views/jar.tsx';
import { JarsView } from './views/jars.tsx';
import { KeyView } from './views/key.tsx';
import { ManagerView } from './views/manager.tsx';
import { ManagersView } from './views/managers.tsx';
import { OverviewView } from './views/overview.tsx';
import { QueueView } from './views/queue.tsx';
import { QueuesView } from './views/queues.tsx';
import { SchedulesView } from './views/schedules.tsx';
import { SendView } from './views/send.tsx';
import { WebhooksView } from './views/webhooks.tsx';

type View = (place: Place) => JSX.Element;

/** By the first part of the address. `one` shows the item that a second part names. */
const SECTIONS = new Map<string, { title: string; all: View; one?: View }>([
  ['', { title: 'Overview', all: OverviewView }],
  ['failures', { title: 'Failures', all: FailuresView }],
  ['fetches', { title: 'Fetches', all: FetchesView, one: FetchView }],
  ['batches', { title: 'Batches', all: BatchesView, one: BatchView }],
  ['hosts', { title: 'Hosts', all: HostsView }],
  ['queues', { title: 'Queues', all: QueuesView, one: QueueView }],
  ['managers', { title: 'Managers', all: ManagersView, one: ManagerView }],
  ['jars', { title: 'Jars', all: JarsView, one: JarView }],
  ['schedules', { title: 'Schedules', all: SchedulesView }],
  ['webhooks', { title: 'Webhooks', all: WebhooksView }],
  ['send', { title: 'Send', all: SendView }],
]);

export function App(): JSX.Element {
  const place = usePlace();
  const [apiKey, setApiKey] = useState(storedKey);
  const [locked, setLocked] = useState(false);
  const session = useMemo(
    () => ({
      yard: new Fetchyard({ url: new URL('.', location.href).href, apiKey, retries: 0 }),
      askForKey: () => setLocked(true),
    }),
    [apiKey],
  );
  const changeKey = (key: string | undefined, remember = false): void => {
    storeKey(key, remember);
    setApiKey(key);
    setLocked(key === undefined);
  };

  const section = SECTIONS.get(place.section);
  const Shown = (place.name ? section?.one : section?.all) ?? NoSuchPage;
  const page = `${place.section}/${place.name}`;
  const main = useRef<HTMLElement>(null);
  const shownPage = useRef(page);
  useEffect(() => {
    document.title = [place.name, section?.title, 'Fetchyard'].filter(Boolean).join(' · ');
    if (shownPage.current === page) return;
    // As after loading a page, the keyboard goes on from the start of the content.
    shownPage.current = page;
    main.current?.focus({ preventScroll: true });
    scrollTo(0, 0);
  }, [page]);

  return (
    <Session.Provider value={session}>
      <button type="button" class="skip" onClick={() => main.current?.focus()}>
        Skip to the content
      </button>
      <header class="top">
        <a class="brand" href="#/">
          <img src={icon} alt="" width="24" height="24" /> Fetchyard
        </a>
        <nav aria-label="Sections">
          {[...SECTIONS].map(([path, { title }]) => (
            <a key={path} href={`#/${path}`} aria-current={path === place.section ? 'page' : undefined}>
              {title}
            </a>
          ))}
        </nav>
        <div class="tools">
          <a href="docs">API</a>
          <ThemeButton />
          {apiKey && !locked && (
            <button type="button" onClick={() => changeKey(undefined)}>
              Forget key
            </button>
          )}
        </div>
      </header>
      <main ref={main} tabIndex={-1}>
        {locked ? <KeyView refused={apiKey !== undefined} onKey={changeKey} /> : <Shown key={page} {...place} />}
      </main>
    </Session.Provider>
  );
}

function NoSuchPage(): JSX.Element {
  return (
    <p class="empty">
      There is no such page. Go to the <a href="#/">overview</a>.
    </p>
  );
}
