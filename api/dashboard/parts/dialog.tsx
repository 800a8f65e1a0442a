import type { ComponentChildren, JSX } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import { Form, type FormProps } from './form.tsx';

interface DialogProps extends FormProps {
  title: string;
  /** The label of the button that closes it with nothing done. */
  dismiss?: string;
  onClose(): void;
}

/** A form in a modal dialog, which closes when its work is done. */
export function FormDialog({ title, dismiss = 'Cancel', onClose, does, ...form }: DialogProps): JSX.Element {
  const dialog = useRef<HTMLDialogElement>(null);
  const close = (): void => dialog.current?.close();
  useEffect(() => dialog.current?.showModal(), []);
  return (
    <dialog ref={dialog} aria-label={title} onClose={onClose}>
      <h2>{title}</h2>
      <Form
        {...form}
        beside={
          <button type="button" onClick={close}>
            {dismiss}
          </button>
        }
        does={async (fields, yard) => {
          await does(fields, yard);
          close();
        }}
      />
    </dialog>
  );
}

interface ButtonProps {
  opens(onClose: () => void): JSX.Element;
  primary?: boolean;
  children: ComponentChildren;
}

export function DialogButton({ opens, primary, children }: ButtonProps): JSX.Element {
  const [isOpen, setOpen] = useState(false);
  return (
    <>
      <button type="button" class={primary ? 'primary' : undefined} onClick={() => setOpen(true)}>
        {children}
      </button>
      {isOpen && opens(() => setOpen(false))}
    </>
  );
}
