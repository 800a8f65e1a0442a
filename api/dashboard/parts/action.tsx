import type { ComponentChildren, JSX } from 'preact';
import { type Action, useAction, type Work } from '../session.ts';
import { Note } from './display.tsx';

export function Outcome({ error, note }: Action): JSX.Element {
  return (
    <>
      {error && (
        <span class="alert" role="alert">
          {error.message}
        </span>
      )}
      {note && <Note>{note}</Note>}
    </>
  );
}

interface ButtonProps {
  does: Work;
  /** A question to ask first, for what cannot be undone. */
  asks?: string;
  children: ComponentChildren;
}

export function ActionButton({ does, asks, children }: ButtonProps): JSX.Element {
  const action = useAction();
  return (
    <>
      <button
        type="button"
        class={asks && 'danger'}
        aria-busy={action.busy}
        onClick={() => (!asks || confirm(asks)) && action.run(does)}
      >
        {children}
      </button>
      <Outcome {...action} />
    </>
  );
}
