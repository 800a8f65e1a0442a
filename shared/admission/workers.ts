import type { Redis } from 'ioredis';
import { now } from '../base/clock.ts';
import type { Lane } from '../jobs/queues.ts';
import { keys } from '../redis/keys.ts';
import type { Scripts } from '../redis/scripts.ts';

/** What Redis holds about a worker. */
export interface WorkerEntry {
  /** How many requests it can have in flight. */
  places: Record<Lane, number>;
  /** How many jobs may be waiting for it to take them. A worker of the first release sets no bound. */
  waitingJobs?: number;
  /** For people to read. */
  about: { hostname: string; pid: number; version: string; startedAt: number; running: number };
  /** A worker of the first release does not, and lacks this. */
  firesTimers?: true;
  /** The settings that it knows beyond those of the first release. */
  addedSettings?: string[];
  /** It counts as dead unless it is heard from by then. */
  aliveUntil: number;
}

interface Heartbeat extends Pick<WorkerEntry, 'places' | 'waitingJobs' | 'about' | 'addedSettings'> {
  stallMs: number;
  retentionMs: number;
}

/** Tells admission which workers there are. */
export class Workers {
  constructor(
    private readonly scripts: Scripts,
    private readonly redis: Redis,
  ) {}

  /** Names a live worker that does not know this setting, if there is one. */
  oneLacking(setting: string): Promise<string | undefined> {
    return this.#oneAlive(({ addedSettings }) => !addedSettings?.includes(setting));
  }

  oneOfFirstRelease(): Promise<string | undefined> {
    return this.#oneAlive(({ firesTimers }) => !firesTimers);
  }

  async #oneAlive(isOlder: (entry: WorkerEntry) => boolean): Promise<string | undefined> {
    const entries = Object.values(await this.redis.hgetall(keys.workers())).map(
      (text): WorkerEntry => JSON.parse(text),
    );
    const older = entries.find((entry) => entry.aliveUntil >= now() && isOlder(entry));
    return older && `process ${older.about.pid} on ${older.about.hostname}`;
  }

  async heartbeat(worker: string, { stallMs, retentionMs, ...told }: Heartbeat): Promise<void> {
    const entry: Omit<WorkerEntry, 'aliveUntil'> = { ...told, firesTimers: true };
    await this.scripts.run('admission/heartbeat', { worker, entry, stallMs, retentionMs });
  }

  async leave(worker: string): Promise<void> {
    await this.scripts.run('admission/heartbeat', { worker });
  }
}
