import type { JSX } from 'preact';
import { Fetchyard } from '../../../client/fetchyard.ts';
import { Card } from '../parts/display.tsx';
import { Check, Field } from '../parts/fields.tsx';
import { type Entered, Form } from '../parts/form.tsx';

export function KeyView({
  refused,
  onKey,
}: {
  refused: boolean;
  onKey(key: string, remember: boolean): void;
}): JSX.Element {
  const tryKey = async ({ text, checked }: Entered): Promise<void> => {
    const apiKey = text('key')?.trim() ?? '';
    await new Fetchyard({ url: new URL('.', location.href).href, apiKey, retries: 0 }).stats();
    onKey(apiKey, checked('remember'));
  };
  return (
    <div class="narrow">
      <Card title="This deployment needs a key">
        <p class="muted">
          {refused && 'The stored key is no longer accepted. '}Enter one of the keys in its setting{' '}
          <code>FETCHYARD_API_KEYS</code>.
        </p>
        <Form submit="Open" does={tryKey}>
          <Field label="API key" name="key" type="password" required wide focused />
          <Check label="Remember it on this device" name="remember" />
        </Form>
      </Card>
    </div>
  );
}
