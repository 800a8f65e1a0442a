import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { Fetchyard } from '../../../client/fetchyard.ts';
import type { Manager } from '../../../client/types.ts';
import { DialogButton, FormDialog } from '../parts/dialog.tsx';
import { Note } from '../parts/display.tsx';
import { Check, Field, type FieldProps } from '../parts/fields.tsx';
import type { Entered } from '../parts/form.tsx';

/** What the API shows for a secret. Written back, it keeps that secret. */
const MASK = '********';
const OBJECT_SECRET = /^(login\.(form|json)|auth\.oauth2\.params)$/;
const LABELS = new Map([
  ['auth.bearer', 'Bearer token'],
  ['auth.password', 'Password'],
  ['auth.oauth2.clientSecret', 'Client secret'],
  ['auth.oauth2.refreshToken', 'Refresh token'],
  ['auth.oauth2.params', 'More fields of the token request, as JSON'],
  ['login.form', "The login's form, as JSON"],
  ['login.json', "The login's JSON"],
]);

/** Calls `replace` for each masked value, with its path. */
function mapMasks(value: unknown, replace: (path: string) => unknown, path: string[] = []): unknown {
  if (value === MASK) return replace(path.join('.'));
  if (typeof value !== 'object' || value === null) return value;
  const entries = Object.entries(value).map(([name, child]) => [name, mapMasks(child, replace, [...path, name])]);
  return Array.isArray(value) ? entries.map(([, child]) => child) : Object.fromEntries(entries);
}

function secretsOf(manager: Manager): string[] {
  const paths: string[] = [];
  mapMasks({ ...manager, name: undefined, renewal: undefined }, (path) => paths.push(path));
  return paths;
}

function fieldFor(path: string): FieldProps {
  const label = LABELS.get(path) ?? path.replace(/^headers\./, 'Header ');
  const hasLines = OBJECT_SECRET.test(path) || /^tls\.(key|cert)$/.test(path);
  return { label, name: path, type: hasLines ? 'lines' : 'password', hint: 'unchanged', wide: true };
}

/** Nothing for a manager that holds no secret. */
export function CredentialsButton({ manager }: { manager: Manager }): JSX.Element | null {
  const [isSaved, setSaved] = useState(false);
  const secrets = secretsOf(manager);
  if (secrets.length === 0) return null;
  const mayTurnLive = manager.name !== 'default' && !manager.live && !manager.renewal;
  const save = async ({ text, json, checked }: Entered, yard: Fetchyard): Promise<void> => {
    const entered = (path: string): unknown => (OBJECT_SECRET.test(path) ? json(path) : text(path)) ?? MASK;
    // Read again, so that no change is undone that was made while the dialog stood open.
    const changed = mapMasks(await yard.managers.get(manager.name), entered) as Manager;
    await yard.managers.put(manager.name, checked('live') ? { ...changed, live: true } : changed);
    setSaved(true);
  };
  return (
    <>
      <DialogButton
        opens={(onClose) => (
          <FormDialog title={`Credentials of ${manager.name}`} submit="Save" does={save} onClose={onClose}>
            {secrets.map((path) => (
              <Field key={path} {...fieldFor(path)} />
            ))}
            {mayTurnLive && (
              <Check label="Make it live, so that queued fetches and retries use these too" name="live" value />
            )}
          </FormDialog>
        )}
      >
        Replace credentials…
      </DialogButton>
      {isSaved && <Note>Saved.</Note>}
    </>
  );
}
