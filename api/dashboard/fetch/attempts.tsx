import type { JSX } from 'preact';
import type { Fetch } from '../../../client/types.ts';
import { count, duration, size } from '../format.ts';
import { Badge, Card, Time } from '../parts/display.tsx';

type Attempt = Fetch['attempts'][number];

/** In their order. The time in line is told apart, since it may be a thousand times the rest. */
const PHASES = { dnsMs: 'DNS', connectMs: 'connect', tlsMs: 'TLS', waitMs: 'wait', receiveMs: 'receive' } as const;

export function Attempts({ attempts, attemptCount, state }: Fetch): JSX.Element {
  const unlisted = attemptCount - attempts.length;
  const longestMs = Math.max(1, ...attempts.map(({ durationMs }) => durationMs ?? 0));
  return (
    <Card title="Attempts">
      {attempts.length === 0 && <p class="empty">None yet.</p>}
      {unlisted > 0 && (
        <p class="muted">
          {count(attemptCount)} attempts, of which these are the first and the latest {attempts.length - 1}.
        </p>
      )}
      <ol class="attempts">
        {attempts.map((attempt, at) => (
          <li key={at}>
            <Outcome attempt={attempt} number={at === 0 ? 1 : at + 1 + unlisted} isAsking={state === 'waiting'} />
            <Timings attempt={attempt} longestMs={longestMs} />
          </li>
        ))}
      </ol>
    </Card>
  );
}

function Outcome({ attempt, number, isAsking }: { attempt: Attempt; number: number; isAsking: boolean }): JSX.Element {
  const { status, error, durationMs, startedAt, remoteAddress, resumedFrom, timings } = attempt;
  const facts = [
    timings?.queuedMs !== undefined && `after ${duration(timings.queuedMs)} in line`,
    remoteAddress && `to ${remoteAddress}`,
    resumedFrom && `resumed from ${size(resumedFrom)}`,
  ];
  return (
    <div>
      <b>Attempt {count(number)}</b>{' '}
      {durationMs === null ? (
        <Badge state={isAsking ? 'waiting' : 'running'}>{isAsking ? 'waits for your answer' : 'under way'}</Badge>
      ) : (
        <Badge state={error ? 'failed' : 'finished'}>{status ?? error?.code ?? 'answered'}</Badge>
      )}{' '}
      {error?.message}
      <small class="muted">
        <Time at={startedAt} />
        {facts.filter(Boolean).map((fact) => ` · ${fact}`)}
      </small>
    </div>
  );
}

/** All attempts share one scale. What no phase accounts for is left grey. */
function Timings({ attempt, longestMs }: { attempt: Attempt; longestMs: number }): JSX.Element | null {
  const { durationMs, timings } = attempt;
  if (durationMs === null) return null;
  const phases = (Object.keys(PHASES) as (keyof typeof PHASES)[]).flatMap((name) => {
    const ms = timings?.[name];
    return ms === undefined ? [] : { name, ms };
  });
  const otherMs = phases.reduce((left, { ms }) => left - ms, durationMs);
  const share = (ms: number, of: number): { width: string } => ({ width: `${(100 * ms) / (of || 1)}%` });
  return (
    <div class="timings">
      <div class="bar" aria-hidden style={share(durationMs, longestMs)}>
        {phases.map(({ name, ms }) => (
          <span key={name} class={name} style={share(ms, durationMs)} />
        ))}
      </div>
      <small class="legend">
        <b>{duration(durationMs)}</b>
        {phases.map(({ name, ms }) => (
          <span key={name} class={name}>
            {PHASES[name]} {duration(ms)}
          </span>
        ))}
        {phases.length > 0 && otherMs > 0 && <span>other {duration(otherMs)}</span>}
      </small>
    </div>
  );
}
