import type { ComponentChildren, JSX } from 'preact';
import type { Fetchyard } from '../../../client/fetchyard.ts';
import { useAction } from '../session.ts';
import { Outcome } from './action.tsx';

/** A form's fields by name. An empty one is `undefined`. */
export interface Entered {
  text(name: string): string | undefined;
  number(name: string): number | undefined;
  /** The API checks what is in it. */
  json(name: string): object | undefined;
  checked(name: string): boolean;
  file(name: string): File;
}

function entered(form: HTMLFormElement): Entered {
  const data = new FormData(form);
  const text = (name: string): string | undefined => String(data.get(name) ?? '') || undefined;
  return {
    text,
    number: (name) => (text(name) === undefined ? undefined : Number(text(name))),
    json: (name) => jsonObject(text(name)),
    checked: (name) => data.has(name),
    file: (name) => data.get(name) as File,
  };
}

function jsonObject(text = ''): object | undefined {
  if (text.trim() === '') return undefined;
  if (!text.trim().startsWith('{')) throw new Error('The JSON must be an object, in braces');
  try {
    return JSON.parse(text);
  } catch (error) {
    throw new Error(`That is not valid JSON: ${error instanceof Error ? error.message : error}`);
  }
}

export interface FormProps {
  submit: string;
  does(fields: Entered, yard: Fetchyard): unknown;
  disabled?: boolean;
  /** What stands next to its button. */
  beside?: ComponentChildren;
  children: ComponentChildren;
}

export function Form({ submit, does, disabled, beside, children }: FormProps): JSX.Element {
  const action = useAction();
  return (
    <form
      onSubmit={(event) => {
        event.preventDefault();
        const fields = entered(event.currentTarget);
        void action.run(async (yard) => does(fields, yard));
      }}
    >
      {children}
      <div class="actions">
        <button type="submit" class="primary" disabled={disabled} aria-busy={action.busy}>
          {submit}
        </button>
        {beside}
      </div>
      <Outcome {...action} />
    </form>
  );
}
