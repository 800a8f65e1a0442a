import type { ComponentChildren, JSX } from 'preact';
import { fromNow } from '../format.ts';

type Children = { children?: ComponentChildren };

export function Heading({ title, children }: { title: ComponentChildren } & Children): JSX.Element {
  return (
    <div class="heading">
      <h1>{title}</h1>
      <div class="actions">{children}</div>
    </div>
  );
}

export function Card({ title, more, children }: { title?: string; more?: ComponentChildren } & Children): JSX.Element {
  return (
    <section class="card" aria-label={title}>
      {title && (
        <div class="heading">
          <h2>{title}</h2>
          {more}
        </div>
      )}
      {children}
    </section>
  );
}

export function Text({ children }: Children): JSX.Element {
  // biome-ignore lint/a11y/noNoninteractiveTabindex: it scrolls, so the keyboard must reach it
  return <pre tabIndex={0}>{children}</pre>;
}

/** Tells that something was done, to a screen reader too. */
export function Note({ children }: Children): JSX.Element {
  return (
    <span class="note" role="status">
      {children}
    </span>
  );
}

export function Badge({ state, children }: { state: string } & Children): JSX.Element {
  return <span class={`badge ${state}`}>{children ?? state}</span>;
}

export function Time({ at }: { at: string | null }): JSX.Element | null {
  return at ? (
    <time dateTime={at} title={new Date(at).toLocaleString()}>
      {fromNow(at)}
    </time>
  ) : null;
}

/** Rows without a value are left out. */
export function Facts({ of }: { of: [label: string, value: ComponentChildren][] }): JSX.Element {
  return (
    <dl class="facts">
      {of
        .filter(([, value]) => value || value === 0 || value === '')
        .map(([label, value], at) => (
          <div key={at}>
            <dt>{label}</dt>
            <dd>{value}</dd>
          </div>
        ))}
    </dl>
  );
}

/** A bar of parts, each as wide as its share of `total` and coloured by its state. */
export function Bar({
  label,
  parts,
  total,
}: {
  label: string;
  parts: Record<string, number>;
  total: number;
}): JSX.Element {
  const sum = Object.values(parts).reduce((a, b) => a + b, 0);
  return (
    <div class="bar" role="progressbar" aria-label={label} aria-valuenow={sum} aria-valuemax={total}>
      {Object.entries(parts).map(([state, amount]) => (
        <span key={state} class={state} style={{ width: `${(100 * amount) / (total || 1)}%` }} />
      ))}
    </div>
  );
}
