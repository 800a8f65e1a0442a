import type { JSX } from 'preact';
import type { FetchFailure } from '../../../client/types.ts';
import { ActionButton } from '../parts/action.tsx';
import { Card, Facts } from '../parts/display.tsx';
import { Check, Field } from '../parts/fields.tsx';
import { Form } from '../parts/form.tsx';

export function Challenge({
  id,
  challenge: { code, message, details = {} },
}: {
  id: string;
  challenge: FetchFailure;
}): JSX.Element {
  const remember = <Check label="A named manager remembers this if it works" name="remember" value />;
  const shown = (value: unknown): string =>
    Array.isArray(value)
      ? value.map(shown).join('\n')
      : typeof value === 'object'
        ? JSON.stringify(value)
        : String(value);
  return (
    <Card title="It waits for your answer">
      <p>{message}</p>
      <Facts of={Object.entries(details).map(([name, value]) => [name, shown(value)])} />
      {code === 'ssl_handshake_failed' ? (
        <Form
          submit="Trust this certificate"
          does={({ checked }, yard) =>
            yard.answer(id, { acceptFingerprint: String(details.fingerprint), remember: checked('remember') })
          }
        >
          {remember}
        </Form>
      ) : (
        <Form
          submit="Answer"
          does={({ text, checked }, yard) =>
            yard.answer(id, {
              username: text('username') ?? '',
              password: text('password') ?? '',
              remember: checked('remember'),
            })
          }
        >
          <Field label="User name" name="username" />
          <Field label="Password" name="password" type="password" />
          {remember}
        </Form>
      )}
      <p>
        <ActionButton does={(yard) => yard.answer(id, { reject: true })}>Reject, and fail the fetch</ActionButton>
      </p>
    </Card>
  );
}
