// What the views of hosts, queues and managers share.
import type { JSX } from 'preact';
import type { Fetchyard } from '../../../client/fetchyard.ts';
import type { Status } from '../../../client/status.ts';
import type { Host, Queue } from '../../../client/types.ts';
import { count, duration } from '../format.ts';
import { ActionButton } from '../parts/action.tsx';
import { Badge, Bar, Time } from '../parts/display.tsx';

const COLOUR_OF = { stopped: 'canceled', trouble: 'failed', waiting: 'waiting', well: 'finished', idle: 'queued' };

export function StatusBadge({ tone, text, until }: Status): JSX.Element {
  return (
    <Badge state={COLOUR_OF[tone]}>
      {text}
      {until && (
        <>
          , next try <Time at={until} />
        </>
      )}
    </Badge>
  );
}

export function Slots({ running, most }: { running: number; most: number }): JSX.Element {
  return (
    <div class="metered">
      <Bar label="Slots in use" parts={{ running }} total={most} /> {running} / {most}
    </div>
  );
}

export function rateText(rate: Host['rate']): string | null {
  return rate && `${count(rate.limit)} per ${duration(rate.perMs)}`;
}

/** Small print under a name: the options that are on, and the server's word on its quota. */
export function Traits({
  of,
  quota,
}: {
  of: (string | false | null | undefined)[];
  quota?: Host['quota'];
}): JSX.Element {
  const on = of.filter(Boolean);
  return (
    <>
      {on.length > 0 && <small class="muted">{on.join(' · ')}</small>}
      {quota && Date.parse(quota.resetAt) > Date.now() && (
        <small class="muted">
          quota: {count(quota.remaining)} left, resets <Time at={quota.resetAt} />
        </small>
      )}
    </>
  );
}

interface ActionsProps {
  name: string;
  line: Host | Queue;
  of: 'hosts' | 'queues';
  editLabel: string;
  onEdit(): void;
  children?: JSX.Element | null;
}

export function LineActions({ name, line, of, editLabel, onEdit, children }: ActionsProps): JSX.Element {
  const { rule, paused, backoffUntil, waitingFor, waitingUntil } = line;
  const isHeld = backoffUntil || (waitingFor === 'quota' && waitingUntil);
  const toggle = (yard: Fetchyard): Promise<unknown> => (paused ? yard[of].resume(name) : yard[of].pause(name));
  return (
    <div class="actions">
      {children}
      <ActionButton does={toggle}>{paused ? 'Resume' : 'Pause'}</ActionButton>
      <button type="button" onClick={onEdit}>
        {editLabel}
      </button>
      {isHeld && <ActionButton does={(yard) => yard[of].endBackoff(name)}>End wait</ActionButton>}
      {rule === name && (
        <ActionButton asks={`Remove the rule for ${name}?`} does={(yard) => yard[of].delete(name)}>
          Remove rule
        </ActionButton>
      )}
    </div>
  );
}
