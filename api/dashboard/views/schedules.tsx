import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { Fetchyard } from '../../../client/fetchyard.ts';
import type { Schedule } from '../../../client/types.ts';
import { duration } from '../format.ts';
import { ActionButton } from '../parts/action.tsx';
import { FormDialog } from '../parts/dialog.tsx';
import { Badge, Heading, Time } from '../parts/display.tsx';
import { Field } from '../parts/fields.tsx';
import type { Entered } from '../parts/form.tsx';
import { PagedCard, Table } from '../parts/table.tsx';
import { linkTo, type Place } from '../place.ts';
import { usePolled } from '../session.ts';

export function SchedulesView(place: Place): JSX.Element {
  const loading = usePolled(place.query, (yard) => yard.schedules.list(place.query));
  const [editing, setEditing] = useState<Schedule | 'new'>();
  return (
    <>
      <Heading title="Schedules">
        <button type="button" class="primary" onClick={() => setEditing('new')}>
          New schedule
        </button>
      </Heading>
      {editing && (
        <ScheduleDialog schedule={editing === 'new' ? undefined : editing} onClose={() => setEditing(undefined)} />
      )}
      <PagedCard from={loading} place={place}>
        {(items) => (
          <Table
            rows={items}
            idOf={({ name }) => name}
            empty="No schedules yet. One submits its request again and again, by cron or at an interval."
            columns={{
              Schedule: ({ name, request }) => (
                <span class="clipped">
                  <b>{name}</b> <span class="muted">{request.url}</span>
                </span>
              ),
              When: ({ cron, timeZone, everyMs }) =>
                cron ? (
                  <span>
                    <code>{cron}</code> {timeZone}
                  </span>
                ) : (
                  `every ${duration(everyMs)}`
                ),
              Next: ({ paused, nextRunAt }) =>
                paused ? <Badge state="canceled">paused</Badge> : <Time at={nextRunAt} />,
              Last: ({ lastRun }) =>
                lastRun?.fetchId ? (
                  <a href={linkTo('fetches', lastRun.fetchId)}>
                    <Time at={lastRun.at} />
                  </a>
                ) : (
                  lastRun?.error && <span class="wrapped">{lastRun.error}</span>
                ),
              Actions: (schedule) => (
                <div class="actions">
                  <ActionButton
                    does={(yard) => yard.schedules.put(schedule.name, { ...schedule, paused: !schedule.paused })}
                  >
                    {schedule.paused ? 'Resume' : 'Pause'}
                  </ActionButton>
                  <button type="button" onClick={() => setEditing(schedule)}>
                    Edit
                  </button>
                  <ActionButton
                    asks={`Delete the schedule ${schedule.name}?`}
                    does={(yard) => yard.schedules.delete(schedule.name)}
                  >
                    Delete
                  </ActionButton>
                </div>
              ),
            }}
          />
        )}
      </PagedCard>
    </>
  );
}

function ScheduleDialog({ schedule, onClose }: { schedule?: Schedule; onClose(): void }): JSX.Element {
  const save = async ({ text, number }: Entered, yard: Fetchyard): Promise<Schedule> => {
    const name = schedule?.name ?? text('name') ?? '';
    if (!schedule && (await yard.schedules.get(name).catch(() => undefined)))
      throw new Error('A schedule of this name exists already');
    const [cron, seconds] = [text('cron'), number('seconds')];
    return yard.schedules.put(name, {
      cron,
      timeZone: cron && text('timeZone'),
      everyMs: seconds && Math.round(seconds * 1000),
      paused: schedule?.paused,
      request: { ...schedule?.request, url: text('url') ?? '' },
    });
  };
  return (
    <FormDialog
      title={schedule ? `Schedule ${schedule.name}` : 'New schedule'}
      submit="Save"
      does={save}
      onClose={onClose}
    >
      {!schedule && <Field label="Name" name="name" required wide />}
      <Field label="URL" name="url" value={schedule?.request.url} required wide />
      <Field label="Cron" name="cron" value={schedule?.cron} hint="0 9 * * 1-5" />
      <Field
        label="Time zone"
        name="timeZone"
        value={schedule?.timeZone ?? Intl.DateTimeFormat().resolvedOptions().timeZone}
      />
      <Field
        label="Or, in place of cron, every so many seconds"
        name="seconds"
        type="number"
        value={schedule?.everyMs && schedule.everyMs / 1000}
        wide
      />
    </FormDialog>
  );
}
