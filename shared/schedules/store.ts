import type { Redis } from 'ioredis';
import { now } from '../base/clock.ts';
import { InvalidInput } from '../base/errors.ts';
import { newId } from '../base/ids.ts';
import type { Vault } from '../base/vault.ts';
import { BacklogFull, type BacklogLimits, type Refusal, refusalError } from '../fetches/backlog.ts';
import { newRecord } from '../fetches/new-record.ts';
import type { RequestSealer } from '../fetches/stored-request.ts';
import type { OldScheduler } from '../jobs/old-timers.ts';
import type { Queues } from '../jobs/queues.ts';
import { keys } from '../redis/keys.ts';
import { readNames } from '../redis/names.ts';
import type { Scripts } from '../redis/scripts.ts';
import type { Acceptor } from '../requests/acceptor.ts';
import { cronProblem, plainCron } from '../schemas/cron.ts';
import type { Page, PageQuery } from '../schemas/query.ts';
import type { ScheduleInput } from '../schemas/schedule.ts';
import { type Firing, readSchedule, type ScheduleRecord, type StoredSchedule, writeDraft } from './record.ts';
import { nextSlot } from './timing.ts';

interface Dependencies {
  redis: Redis;
  scripts: Scripts;
  vault: Vault;
  sealer: RequestSealer;
  queues: Queues;
  acceptor: Acceptor;
  limits: BacklogLimits;
}

/** Requests that are submitted again and again, each time under their manager's settings of that moment. */
export class ScheduleStore {
  constructor(private readonly deps: Dependencies) {}

  read(name: string): Promise<StoredSchedule | undefined> {
    return readSchedule(this.deps, name);
  }

  async nextRunAt({ scheduler, nextAt }: StoredSchedule): Promise<number | undefined> {
    return nextAt ?? (scheduler ? (await this.deps.queues.timer.getJobScheduler(scheduler))?.next : undefined);
  }

  names(query: PageQuery): Promise<Page<string>> {
    return readNames(this.deps.redis, keys.schedules(), query);
  }

  async write(name: string, definition: ScheduleInput): Promise<void> {
    const { scripts, acceptor } = this.deps;
    const { cron, timeZone, everyMs, paused, request } = definition;
    // The schema did not know the name, which decides what `H` stands for.
    const problem = cron?.includes('H') && cronProblem(cron, name);
    if (problem) throw InvalidInput.at('cron', problem);
    const { body } = await acceptor.draft(request).catch((error: unknown) => {
      throw error instanceof InvalidInput ? error.under('request') : error;
    });
    const uploads = body?.pieces.flatMap((piece) => (Buffer.isBuffer(piece) ? [] : piece.id));
    const writtenAt = now();
    const repeat = everyMs
      ? { every: everyMs, startDate: writtenAt + everyMs }
      : { pattern: plainCron(cron ?? ''), tz: timeZone ?? 'UTC' };
    const job: OldScheduler = { name, repeat };
    const record: ScheduleRecord = {
      name,
      timing: JSON.stringify([cron, timeZone ?? 'UTC', everyMs, paused ?? false]),
      ...(!paused && { scheduler: newId('s'), job: Buffer.from(JSON.stringify(job)).toString('base64url') }),
      uploads: uploads?.length ? uploads : undefined,
    };
    const firstAt = paused ? undefined : nextSlot({ name, definition }, writtenAt, writtenAt);
    const draft = await writeDraft(this.deps, definition);
    const refusal = await scripts.run<Refusal | undefined>('schedules/write', { record, draft, firstAt });
    if (refusal) throw InvalidInput.at('request.upload', 'has expired');
  }

  delete(name: string): Promise<boolean> {
    return this.deps.scripts.run('schedules/delete', { name });
  }

  /** Makes a firing's fetch, or records why there is none, and sets the next firing. */
  async fire(firing: Firing): Promise<void> {
    const { scripts, sealer, acceptor, limits } = this.deps;
    const stored = await this.read(firing.name);
    if (!stored) return;
    const nextAt = nextSlot(stored, firing.slot, now());
    try {
      const submission = await acceptor.accept(stored.definition.request);
      const record = { ...newRecord(submission), schedule: firing.name };
      const { sealed } = await sealer.seal(submission.request, record);
      const args = { firing, nextAt, limits, record };
      const { result } = await scripts.runInGroup<Refusal | undefined>('schedules/fire', args, [sealed]);
      if (result) throw refusalError(result, limits);
    } catch (error) {
      if (!(error instanceof InvalidInput || error instanceof BacklogFull)) throw error;
      await scripts.run('schedules/fire', { firing, nextAt, error: error.message });
    }
  }
}
