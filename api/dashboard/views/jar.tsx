import type { JSX } from 'preact';
import type { Fetchyard } from '../../../client/fetchyard.ts';
import type { Jar } from '../../../client/types.ts';
import { download } from '../download.ts';
import { count, plural } from '../format.ts';
import { Cookies } from '../jar/cookies.tsx';
import { ActionButton } from '../parts/action.tsx';
import { Card, Heading } from '../parts/display.tsx';
import { Check, Field } from '../parts/fields.tsx';
import { type Entered, Form } from '../parts/form.tsx';
import { Loaded } from '../parts/loaded.tsx';
import { goTo, type Place } from '../place.ts';
import { usePolled } from '../session.ts';

export function JarView({ name }: Place): JSX.Element {
  const loading = usePolled(name, (yard) => Promise.all([yard.jars.get(name), yard.jars.cookies(name)]), 10_000);
  const save = (format: 'netscape' | 'playwright', file: string) => async (yard: Fetchyard) =>
    download(file, await yard.jars.export(name, format));
  return (
    <Loaded from={loading}>
      {([jar, cookies]) => (
        <>
          <Heading title={`Jar ${name}`}>
            <ActionButton does={save('netscape', 'cookies.txt')}>Export cookies.txt</ActionButton>
            <ActionButton does={save('playwright', 'storage-state.json')}>Export for Playwright</ActionButton>
            <ActionButton
              asks="Delete this jar and its cookies?"
              does={(yard) => yard.jars.delete(name).then(() => goTo('#/jars'))}
            >
              Delete jar
            </ActionButton>
          </Heading>
          <Cookies jar={name} cookies={cookies} />
          <div class="columns">
            <Import jar={name} />
            <Policy {...jar} />
          </div>
        </>
      )}
    </Loaded>
  );
}

function Import({ jar }: { jar: string }): JSX.Element {
  const run = async ({ file, checked }: Entered, yard: Fetchyard): Promise<string> => {
    const { accepted, rejected } = await yard.jars.import(jar, file('file'), { replace: checked('replace') });
    const reasons = [...new Set(rejected.map(({ reason }) => reason))].slice(0, 5).join('; ');
    return `Imported ${plural(accepted, 'cookie')}.${reasons && ` Left out ${count(rejected.length)}: ${reasons}.`}`;
  };
  return (
    <Card title="Import">
      <Form submit="Import" does={run}>
        <Field
          label="A cookies.txt, or the JSON of a browser extension, Playwright or Puppeteer"
          name="file"
          type="file"
          required
          wide
        />
        <Check label="Replace the cookies that it holds" name="replace" />
      </Form>
    </Card>
  );
}

function Policy({ name, allowDomains, blockDomains, maxCookies, readOnly, ttlMs }: Jar): JSX.Element {
  const save = async ({ text, number, checked }: Entered, yard: Fetchyard): Promise<string> => {
    const domains = (field: string): string[] | undefined => text(field)?.match(/[^\s,]+/g) ?? undefined;
    await yard.jars.put(name, {
      allowDomains: domains('allow'),
      blockDomains: domains('block'),
      maxCookies: number('most'),
      readOnly: checked('readOnly'),
      ttlMs,
    });
    return 'Saved.';
  };
  return (
    <Card title="Policy">
      <Form submit="Save policy" does={save}>
        <Field label="Only these domains" name="allow" value={allowDomains.join(', ')} hint="all" />
        <Field label="Never these domains" name="block" value={blockDomains.join(', ')} hint="none" />
        <Field label="Most cookies" name="most" type="number" value={maxCookies} />
        <Check label="Responses cannot change it" name="readOnly" value={readOnly} />
      </Form>
    </Card>
  );
}
