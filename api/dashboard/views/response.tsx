import type { JSX } from 'preact';
import type { Fetchyard } from '../../../client/fetchyard.ts';
import type { FetchResponse } from '../../../client/types.ts';
import { size } from '../format.ts';
import { ActionButton, download } from '../parts/controls.tsx';
import { Card, Facts, Loaded, Table } from '../parts/display.tsx';
import { usePolled } from '../session.ts';

const PREVIEW_BYTES = 32 * 1024;

interface Shown {
  id: string;
  response: FetchResponse;
}

/** Everything here is a server's own words, and is only ever rendered as text. */
export function ResponseCards({ id, response }: Shown): JSX.Element {
  const { status, url, httpVersion, fromCache, redirects, headers } = response;
  return (
    <>
      {redirects.length > 0 && (
        <Card title="Redirects">
          <Table
            rows={redirects}
            columns={{ 'From and to': (hop) => `${hop.url} → ${hop.location}`, Status: (hop) => hop.status }}
          />
        </Card>
      )}
      <Card title="Headers">
        <p class="muted">
          {status} from {url.slice(0, 500)}
          {httpVersion && `, over HTTP/${httpVersion}`}
          {fromCache && ', out of the cache'}
        </p>
        <Facts of={Object.entries(headers).map(([name, values]) => [name, [values].flat().join('\n')])} />
      </Card>
      {response.size > 0 && <Body id={id} response={response} />}
    </>
  );
}

function Body({ id, response }: Shown): JSX.Element {
  const loading = usePolled(id, (yard) => preview(yard, { id, response }), Number.POSITIVE_INFINITY);
  const save = async (yard: Fetchyard): Promise<void> =>
    download(response.url.match(/\/([\w.-]+\.\w+)(\?|$)/)?.[1] ?? id, await (await yard.body(id)).blob());
  const isCut = response.text === undefined && response.size > PREVIEW_BYTES;
  return (
    <Card title="Body">
      {/* biome-ignore lint/a11y/noNoninteractiveTabindex: it scrolls, so the keyboard must reach it */}
      <Loaded from={loading}>{(text) => <pre tabIndex={0}>{text}</pre>}</Loaded>
      <div class="actions">
        <ActionButton does={save}>Download {size(response.size)}</ActionButton>
        {isCut && <span class="muted">Only its start is shown.</span>}
      </div>
    </Card>
  );
}

async function preview(yard: Fetchyard, { id, response }: Shown): Promise<string> {
  if (response.text !== undefined) return response.text;
  const bytes = new Uint8Array(await (await yard.body(id, { range: `bytes=0-${PREVIEW_BYTES - 1}` })).arrayBuffer());
  if (bytes.some((byte) => byte < 9)) {
    return Array.from(
      bytes.subarray(0, 512),
      (byte, at) => byte.toString(16).padStart(2, '0') + (at % 16 === 15 ? '\n' : ' '),
    ).join('');
  }
  try {
    return new TextDecoder(/charset="?([\w-]+)/i.exec(String(response.headers['content-type']))?.[1]).decode(bytes, {
      stream: true,
    });
  } catch {
    return new TextDecoder().decode(bytes, { stream: true });
  }
}
