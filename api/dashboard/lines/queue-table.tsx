import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import { queueStatus } from '../../../client/status.ts';
import type { Queue } from '../../../client/types.ts';
import { count } from '../format.ts';
import { ActionButton } from '../parts/action.tsx';
import { Table } from '../parts/table.tsx';
import { linkTo } from '../place.ts';
import { LineActions, rateText, Slots, StatusBadge, Traits } from './parts.tsx';
import { QueueRuleDialog } from './queue-rule.tsx';

export function QueueTable({ queues }: { queues: Queue[] }): JSX.Element {
  const [editing, setEditing] = useState<Queue>();
  return (
    <>
      <Table
        rows={queues}
        idOf={({ name }) => name}
        empty="A queue appears here while it has work or a rule. A request joins one by its setting “queue”."
        columns={{
          Queue: (queue) => <Name {...queue} />,
          Status: (queue) => <Status {...queue} />,
          Slots: ({ name, running, ordered, concurrency }) => {
            // A pattern sums up queues that each have these slots.
            const most = name.endsWith('*') ? null : ordered ? 1 : concurrency;
            return most ? <Slots running={running} most={most} /> : `${count(running)} in use`;
          },
          'In line': ({ queued }) => count(queued),
          Actions: (queue) => (
            <LineActions of="queues" name={queue.name} line={queue} editLabel="Rule" onEdit={() => setEditing(queue)}>
              {queue.pausedBy ? <RetryButton {...queue} /> : null}
            </LineActions>
          ),
        }}
      />
      {editing && <QueueRuleDialog queue={editing} onClose={() => setEditing(undefined)} />}
    </>
  );
}

function Name({ name, rule, ordered, onFailure, ownQuota, rate, quota }: Queue): JSX.Element {
  const traits = [
    ordered && 'in order',
    onFailure === 'pause' && 'pauses on failure',
    ownQuota && 'own quota',
    rateText(rate),
  ];
  return (
    <>
      <a href={linkTo('queues', name)}>{name}</a>
      {rule && rule !== name && <span class="muted"> under {rule}</span>}
      <Traits of={traits} quota={quota} />
    </>
  );
}

function Status(queue: Queue): JSX.Element {
  return (
    <>
      <StatusBadge {...queueStatus(queue)} />
      <small>
        <Cause {...queue} />
      </small>
    </>
  );
}

function Cause({ pausedBy, head, waitingFor }: Queue): JSX.Element | null {
  if (pausedBy) return <a href={linkTo('fetches', pausedBy)}>See the failure</a>;
  if (waitingFor === 'host') return <a href="#/hosts">See what its host waits for</a>;
  return head ? <a href={linkTo('fetches', head)}>See its first fetch</a> : null;
}

function RetryButton({ name }: Queue): JSX.Element {
  const asks = `Send the request that paused ${name} again, and go on? It may have taken effect the first time.`;
  return (
    <ActionButton asks={asks} does={(yard) => yard.queues.retryAndResume(name)}>
      Retry and resume
    </ActionButton>
  );
}
