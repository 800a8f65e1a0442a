import type { JSX } from 'preact';
import type { Fetchyard } from '../../../client/fetchyard.ts';
import type { FetchResponse } from '../../../client/types.ts';
import { download } from '../download.ts';
import { hexDump, size } from '../format.ts';
import { ActionButton } from '../parts/action.tsx';
import { Card, Facts, Text } from '../parts/display.tsx';
import { Loaded } from '../parts/loaded.tsx';
import { Table } from '../parts/table.tsx';
import { usePolled } from '../session.ts';

const PREVIEW_BYTES = 32 * 1024;

interface Shown {
  id: string;
  response: FetchResponse;
}

/** Everything here is a server's own words, and is only ever rendered as text. */
export function ResponseCard({ id, response }: Shown): JSX.Element {
  const { status, url, httpVersion, fromCache, headers } = response;
  return (
    <Card title="Response">
      <p>
        <b>{status}</b> from {url.slice(0, 500)}
        {httpVersion && `, over HTTP/${httpVersion}`}
        {fromCache && ', out of the cache'}
      </p>
      <Facts of={Object.entries(headers).map(([name, values]) => [name, [values].flat().join('\n')])} />
      {response.size > 0 && <Body id={id} response={response} />}
    </Card>
  );
}

export function Redirects({ redirects }: FetchResponse): JSX.Element | null {
  return redirects.length === 0 ? null : (
    <Card title="Redirects">
      <Table
        rows={redirects}
        columns={{ 'From and to': (hop) => `${hop.url} → ${hop.location}`, Status: (hop) => hop.status }}
      />
    </Card>
  );
}

function Body({ id, response }: Shown): JSX.Element {
  const loading = usePolled(id, (yard) => preview(yard, { id, response }), Number.POSITIVE_INFINITY);
  const save = async (yard: Fetchyard): Promise<void> =>
    download(response.url.match(/\/([\w.-]+\.\w+)(\?|$)/)?.[1] ?? id, await (await yard.body(id)).blob());
  const isCut = response.text === undefined && response.size > PREVIEW_BYTES;
  return (
    <>
      <h3>Body</h3>
      <Loaded from={loading}>{(text) => <Text>{text}</Text>}</Loaded>
      <div class="actions">
        <ActionButton does={save}>Download {size(response.size)}</ActionButton>
        {isCut && <span class="muted">Only its start is shown.</span>}
      </div>
    </>
  );
}

async function preview(yard: Fetchyard, { id, response }: Shown): Promise<string> {
  if (response.text !== undefined) return response.text;
  const bytes = new Uint8Array(await (await yard.body(id, { range: `bytes=0-${PREVIEW_BYTES - 1}` })).arrayBuffer());
  if (bytes.some((byte) => byte < 9)) return hexDump(bytes);
  try {
    return new TextDecoder(/charset="?([\w-]+)/i.exec(String(response.headers['content-type']))?.[1]).decode(bytes, {
      stream: true,
    });
  } catch {
    return new TextDecoder().decode(bytes, { stream: true });
  }
}
