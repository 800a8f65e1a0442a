import type { JSX } from 'preact';
import { useMemo, useState } from 'preact/hooks';
import type { ShownRequest } from '../../../client/types.ts';
import { BODY_FILE, curlCommand } from '../curl.ts';
import { hexDump, size } from '../format.ts';
import { ActionButton } from '../parts/action.tsx';
import { Card, Facts, Text } from '../parts/display.tsx';
import { Loaded } from '../parts/loaded.tsx';
import { usePolled } from '../session.ts';

export function RequestCard({ id }: { id: string }): JSX.Element {
  const loading = usePolled(id, (yard) => yard.request(id), Number.POSITIVE_INFINITY);
  return (
    <Card title="Request">
      <Loaded from={loading}>{(request) => <Request request={request} />}</Loaded>
    </Card>
  );
}

function Request({ request }: { request: ShownRequest }): JSX.Element {
  const { method, url, headers, settings } = request;
  return (
    <>
      <p>
        <b>{method}</b> {url.slice(0, 2000)}
      </p>
      <Facts of={Object.entries(headers).map(([name, value]) => [name, [value ?? '(not sent)'].flat().join('\n')])} />
      <Body {...request} />
      {Object.keys(settings).length > 0 && (
        <>
          <h3>Settings</h3>
          <Facts
            of={Object.entries(settings).map(([name, value]) => [
              name,
              <code key={name}>{JSON.stringify(value)}</code>,
            ])}
          />
        </>
      )}
      <Curl request={request} />
    </>
  );
}

function Body({ text, base64, size: bytes, truncated }: ShownRequest): JSX.Element | null {
  if (bytes === null) return null;
  const shown = text ?? (base64 && hexDump(Uint8Array.from(atob(base64), (byte) => byte.charCodeAt(0))));
  return (
    <>
      <h3>Body of {size(bytes)}</h3>
      {shown && <Text>{shown}</Text>}
      {truncated && (
        <p class="muted">
          {shown ? 'Only its start is shown.' : 'It is not shown: it is gone, or in a form that cannot be masked.'} The
          curl command reads it from <code>{BODY_FILE}</code>.
        </p>
      )}
    </>
  );
}

function Curl({ request }: { request: ShownRequest }): JSX.Element {
  const [isShown, setShown] = useState(false);
  const command = useMemo(() => isShown && curlCommand(request), [isShown, request]);
  const copy = async (): Promise<string> => {
    setShown(true);
    try {
      await navigator.clipboard.writeText(curlCommand(request));
      return 'Copied.';
    } catch {
      // A page that is served over plain HTTP has no clipboard.
      return 'The browser keeps this page from copying. Select the command below.';
    }
  };
  return (
    <>
      <p class="actions">
        <ActionButton does={copy}>Copy as curl</ActionButton>
      </p>
      {command && <Text>{command}</Text>}
      <p class="muted">
        As it was accepted, with secrets masked. Cookies from a jar and a live manager's credentials are added when it
        is sent.
      </p>
    </>
  );
}
