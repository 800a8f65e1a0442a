import type { JSX } from 'preact';
import type { Fetchyard } from '../../../client/fetchyard.ts';
import { count } from '../format.ts';
import { DialogButton, FormDialog } from '../parts/dialog.tsx';
import { Heading, Time } from '../parts/display.tsx';
import { Field } from '../parts/fields.tsx';
import type { Entered } from '../parts/form.tsx';
import { PagedCard, Table } from '../parts/table.tsx';
import { goTo, linkTo, type Place } from '../place.ts';
import { usePolled } from '../session.ts';

export function JarsView(place: Place): JSX.Element {
  const loading = usePolled(place.query, (yard) => yard.jars.list(place.query));
  const create = async ({ text }: Entered, yard: Fetchyard): Promise<void> => {
    const name = text('name') ?? '';
    // Unlike a PUT, this leaves the policy of a jar that exists alone.
    await yard.jars.import(name, '[]');
    goTo(linkTo('jars', name));
  };
  return (
    <>
      <Heading title="Jars">
        <DialogButton
          primary
          opens={(onClose) => (
            <FormDialog title="New jar" submit="Create" does={create} onClose={onClose}>
              <Field label="Name" name="name" required wide />
            </FormDialog>
          )}
        >
          New jar
        </DialogButton>
      </Heading>
      <PagedCard from={loading} place={place}>
        {(items) => (
          <Table
            rows={items}
            idOf={({ name }) => name}
            empty="No jars yet. A request that names a “jar” makes one, or make one here and import a browser’s cookies."
            columns={{
              Jar: ({ name, readOnly }) => (
                <>
                  <a href={linkTo('jars', name)}>{name}</a> {readOnly && <span class="badge">read-only</span>}
                </>
              ),
              Cookies: ({ size }) => count(size),
              Created: ({ createdAt }) => <Time at={createdAt} />,
              Expires: ({ expiresAt }) => <Time at={expiresAt} />,
            }}
          />
        )}
      </PagedCard>
    </>
  );
}
