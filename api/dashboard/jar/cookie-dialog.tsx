import type { JSX } from 'preact';
import type { Fetchyard } from '../../../client/fetchyard.ts';
import type { Cookie } from '../../../client/types.ts';
import { FormDialog } from '../parts/dialog.tsx';
import { Check, Field } from '../parts/fields.tsx';
import type { Entered } from '../parts/form.tsx';

export function CookieDialog({ jar, cookie, onClose }: { jar: string; cookie?: Cookie; onClose(): void }): JSX.Element {
  const save = async ({ text, checked }: Entered, yard: Fetchyard): Promise<unknown> => {
    const value = text('value') ?? '';
    const attributes = {
      secure: checked('secure'),
      httpOnly: checked('httpOnly'),
      sameSite: text('sameSite') ?? null,
      expires: text('expires') ?? null,
    };
    // A value that was not touched keeps its exact bytes.
    if (cookie) return yard.jars.updateCookie(jar, cookie, { ...attributes, ...(value !== cookie.value && { value }) });
    const made = { name: text('name') ?? '', domain: text('domain') ?? '', path: text('path'), value, ...attributes };
    const [refusal] = (await yard.jars.setCookies(jar, { cookie: made })).rejected;
    if (refusal) throw new Error(refusal.reason);
    return undefined;
  };
  return (
    <FormDialog
      title={cookie ? `Cookie ${cookie.name} of ${cookie.domain}` : 'New cookie'}
      submit="Save"
      does={save}
      onClose={onClose}
    >
      {!cookie && (
        <>
          <Field label="Name" name="name" required wide />
          <Field
            label="Domain, with a dot first to cover its subdomains"
            name="domain"
            hint=".example.com"
            required
            wide
          />
          <Field label="Path" name="path" hint="/" wide />
        </>
      )}
      <Field label="Value" name="value" value={cookie?.value} wide />
      <Field
        label="Expires, or empty for a session cookie"
        name="expires"
        value={cookie?.expires}
        hint="2030-01-31T12:00:00Z"
        wide
      />
      <Field
        label="SameSite"
        name="sameSite"
        value={cookie?.sameSite}
        options={['', 'lax', 'strict', 'none']}
        hint="not set"
      />
      <Check label="Secure" name="secure" value={cookie?.secure} />
      <Check label="HttpOnly" name="httpOnly" value={cookie?.httpOnly} />
    </FormDialog>
  );
}
