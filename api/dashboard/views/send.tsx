import type { JSX } from 'preact';
import type { Fetchyard } from '../../../client/fetchyard.ts';
import { Card, Heading } from '../parts/display.tsx';
import { Check, Field } from '../parts/fields.tsx';
import { type Entered, Form } from '../parts/form.tsx';
import { goTo, linkTo } from '../place.ts';

export function SendView(): JSX.Element {
  return (
    <div class="narrow">
      <Heading title="Send a request" />
      <Card>
        <Form submit="Send" does={send}>
          <Field label="URL" name="url" hint="https://example.com/" required wide />
          <Field
            label="Method"
            name="method"
            options={['', 'GET', 'POST', 'PUT', 'PATCH', 'DELETE', 'HEAD']}
            hint="GET, or POST with a body"
          />
          <Field label="Priority" name="priority" value="normal" options={['high', 'normal', 'low']} />
          <Field label="Headers" name="headers" type="lines" hint="Accept: application/json" />
          <Field label="Body" name="body" type="lines" />
          <Field label="Jar" name="jar" hint="none" />
          <Field label="Manager" name="manager" hint="default" />
          <Field label="Webhook" name="webhook" hint="none" wide />
          <Check label="Ask me if it needs a password or has an untrusted certificate" name="ask" value />
          <Check label="Heed the site's robots.txt" name="robots" />
        </Form>
      </Card>
    </div>
  );
}

async function send({ text, checked }: Entered, yard: Fetchyard): Promise<void> {
  const { id } = await yard.submit({
    url: text('url') ?? '',
    method: text('method'),
    priority: text('priority') as 'normal',
    headers: headersIn(text('headers') ?? ''),
    body: text('body'),
    jar: text('jar'),
    manager: text('manager'),
    webhook: text('webhook'),
    robots: checked('robots') || undefined,
    onChallenge: checked('ask') ? 'ask' : 'fail',
  });
  goTo(linkTo('fetches', id));
}

function headersIn(text: string): Record<string, string[]> {
  const headers = new Map<string, string[]>();
  for (const [at, line] of text.split(/\r?\n/).entries()) {
    const [name = '', value] = line.split(/:(.*)/).map((part) => part.trim());
    if (value !== undefined) headers.set(name, [...(headers.get(name) ?? []), value]);
    else if (name) throw new Error(`Line ${at + 1} of the headers must be "Name: value"`);
  }
  return Object.fromEntries(headers);
}
