import type { Lane, TurnJob } from '../queue/queues.ts';
import type { Scripts } from '../redis/scripts.ts';

/** The upkeep of admission. Fetches and deliveries pass the gate inside their own scripts. */
export class Gate {
  constructor(private readonly scripts: Scripts) {}

  async heartbeat(worker: string, places: Record<Lane, number>, stallMs: number): Promise<void> {
    await this.scripts.run('hosts/heartbeat', { worker, places, stallMs });
  }

  async leave(worker: string): Promise<void> {
    await this.scripts.run('hosts/heartbeat', { worker });
  }

  /** One page of the admissions whose job should be in BullMQ. The first cursor is `'0'`. */
  oldSlots(lane: Lane, cursor: string, olderThanMs: number): Promise<{ cursor: string; turns?: TurnJob[] }> {
    return this.scripts.run('hosts/old-slots', { lane, cursor, olderThanMs });
  }

  rescue(lane: Lane, job: TurnJob): Promise<boolean> {
    return this.scripts.run('hosts/rescue', { lane, ...job });
  }
}
