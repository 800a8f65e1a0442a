import type { Redis } from 'ioredis';
import { newId } from '../base/ids.ts';
import type { Vault } from '../base/vault.ts';
import { keys } from '../redis/keys.ts';
import type { ScheduleInput } from '../schemas/schedule.ts';

// A schedule's hash has `record` and `next` as JSON, and its sealed `definition`.

/** How long a draft outlives a caller that has died. */
const DRAFT_MS = 60_000;

export interface ScheduleRecord {
  name: string;
  /** Differs whenever the times of its firings do. */
  timing: string;
  /** Names its present timing, so that a firing of an earlier one does nothing. None while it is paused. */
  scheduler?: string;
  /** An `OldScheduler`, which a process of the first release needs to change the schedule. */
  job?: string;
  uploads?: string[];
  last?: { slot: number; at: number; fetchId?: string; error?: string };
}

/** One time that a schedule is due. Each makes at most one fetch, however often it is carried out. */
export interface Firing {
  name: string;
  scheduler: string;
  slot: number;
}

export interface StoredSchedule extends Pick<ScheduleRecord, 'name' | 'scheduler' | 'last'> {
  definition: ScheduleInput;
  /** Absent while it is paused, and while BullMQ still keeps its time for the first release. */
  nextAt?: number;
}

export async function readSchedule(
  { redis, vault }: { redis: Redis; vault: Vault },
  name: string,
): Promise<StoredSchedule | undefined> {
  const [record, definition, next] = await redis.hmgetBuffer(keys.schedule(name), 'record', 'definition', 'next');
  if (!record || !definition) return undefined;
  const { scheduler, last }: ScheduleRecord = JSON.parse(record.toString());
  const firing: Omit<Firing, 'name'> | null = JSON.parse(String(next));
  const nextAt = firing?.scheduler === scheduler ? firing?.slot : undefined;
  return { name, scheduler, last, nextAt, definition: vault.openJson(definition) };
}

/**
 * Stores a definition for `schedules/write` to adopt, and resolves with the draft's id. With its request's body it can
 * have 16 MiB, which a script would take too long to pass on.
 */
export async function writeDraft(
  { redis, vault }: { redis: Redis; vault: Vault },
  definition: ScheduleInput,
): Promise<string> {
  const id = newId('d');
  const key = keys.scheduleDraft(id);
  await Promise.all([redis.hset(key, 'definition', vault.sealJson(definition)), redis.pexpire(key, DRAFT_MS)]);
  return id;
}
