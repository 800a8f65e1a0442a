import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import { messageOf } from '../shared/base/errors.ts';
import { DatabaseUnavailable } from '../shared/postgres/errors.ts';

const PAUSE_MS = 500;

/** Does a bounded piece of upkeep, and tells whether more is waiting. Any number of workers may run it at once. */
export type Duty = () => Promise<boolean>;

/**
 * Runs each duty again and again, until `signal` aborts. None waits for another: a step is small, and on a busy worker
 * one step in each round of all duties would remove fewer fetches than end meanwhile.
 */
export async function sweep(duties: Record<string, Duty>, signal: AbortSignal, log: Logger): Promise<void> {
  async function repeat([duty, run]: [string, Duty]): Promise<void> {
    while (!signal.aborted) {
      const more = await run().catch((error: unknown) => {
        // The connection to PostgreSQL reports an outage by itself, once.
        if (!(signal.aborted || error instanceof DatabaseUnavailable))
          log.warn({ duty, cause: messageOf(error) }, 'A sweep failed');
      });
      if (!more) await sleep(PAUSE_MS, undefined, { signal }).catch(() => {});
    }
  }
  setMaxListeners(0, signal);
  await Promise.all(Object.entries(duties).map(repeat));
}
