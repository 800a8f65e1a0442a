import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import { hostStatus } from '../../../client/status.ts';
import type { Host } from '../../../client/types.ts';
import { count, duration } from '../format.ts';
import { Table } from '../parts/table.tsx';
import { linkTo } from '../place.ts';
import { HostRuleDialog } from './host-rule.tsx';
import { LineActions, rateText, Slots, StatusBadge, Traits } from './parts.tsx';

export function HostTable({ hosts, empty }: { hosts: Host[]; empty: string }): JSX.Element {
  const [editing, setEditing] = useState<Host>();
  return (
    <>
      <Table
        rows={hosts}
        idOf={({ host }) => host}
        empty={empty}
        columns={{
          Host: (host) => <Name {...host} />,
          Status: (host) => <StatusBadge {...hostStatus(host)} />,
          Slots: ({ running, currentConcurrency }) => <Slots running={running} most={currentConcurrency} />,
          'In line': ({ queued }) => count(queued),
          Rate: ({ rate }) => rateText(rate),
          Actions: (each) => (
            <LineActions of="hosts" name={each.host} line={each} editLabel="Limits" onEdit={() => setEditing(each)} />
          ),
        }}
      />
      {editing && <HostRuleDialog host={editing} onClose={() => setEditing(undefined)} />}
    </>
  );
}

function Name(shown: Host): JSX.Element {
  const { host, rule, followQuota, breaker, adaptive, concurrency, currentConcurrency, quota, crawlDelayMs } = shown;
  const lowered = currentConcurrency < concurrency && `down from ${count(concurrency)} slots`;
  const delay = crawlDelayMs !== null && `crawl delay ${duration(crawlDelayMs)}`;
  return (
    <>
      {host.includes('*') ? host : <a href={linkTo('fetches', '', { host })}>{host}</a>}
      {rule?.includes('*') && rule !== host && <span class="muted"> under {rule}</span>}
      <Traits
        of={[followQuota && 'follows quota', breaker && 'breaker', adaptive && 'adaptive', lowered, delay]}
        quota={quota}
      />
    </>
  );
}
