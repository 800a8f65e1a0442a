import type { JSX } from 'preact';
import { useLayoutEffect, useRef } from 'preact/hooks';

export interface FieldProps {
  label: string;
  name: string;
  /** What it starts with. Polling never overwrites what was typed. */
  value?: string | number | null;
  type?: 'text' | 'number' | 'password' | 'url' | 'file' | 'datetime-local' | 'lines';
  rows?: number;
  /** A new `value` does replace what was typed. */
  follows?: boolean;
  options?: readonly string[];
  hint?: string;
  required?: boolean;
  wide?: boolean;
  /** The keyboard starts here. */
  focused?: boolean;
}

export function Field(props: FieldProps): JSX.Element {
  const { label, name, value, type = 'text', rows = 4, options, hint, required, wide, follows, focused } = props;
  const initial = useRef(String(value ?? '')).current;
  const holder = useRef<HTMLLabelElement>(null);
  useLayoutEffect(() => {
    if (follows) (holder.current?.control as HTMLInputElement).value = String(value ?? '');
  }, [value]);
  // `autofocus` is enough in a dialog, but not in a page that has loaded.
  useLayoutEffect(() => {
    if (focused) holder.current?.control?.focus();
  }, []);
  const shared = {
    name,
    autofocus: focused,
    required,
    placeholder: hint,
    spellcheck: false,
    autocapitalize: 'off',
    autocomplete: 'off',
  } as const;
  let control = (
    <input
      {...shared}
      type={type as 'text'}
      step={type === 'datetime-local' ? 1 : 'any'}
      defaultValue={type === 'file' ? undefined : initial}
    />
  );
  if (type === 'lines') control = <textarea {...shared} rows={rows} defaultValue={initial} />;
  if (options) {
    control = (
      <select name={name} aria-label={label}>
        {options.map((option) => (
          <option
            key={option}
            value={option}
            ref={(element) => void element?.toggleAttribute('selected', option === initial)}
          >
            {option || hint}
          </option>
        ))}
      </select>
    );
  }
  return (
    // biome-ignore lint/a11y/noLabelWithoutControl: the control is chosen above
    <label ref={holder} class={wide || type === 'lines' ? 'wide' : undefined}>
      <span>{label}</span>
      {control}
    </label>
  );
}

export function Check({ label, name, value }: { label: string; name: string; value?: boolean }): JSX.Element {
  return (
    <label class="check">
      <input type="checkbox" name={name} defaultChecked={useRef(value).current} /> {label}
    </label>
  );
}
