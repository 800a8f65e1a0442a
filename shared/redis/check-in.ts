import { setTimeout as sleep } from 'node:timers/promises';
import type { Redis } from 'ioredis';
import type { Logger } from 'pino';
import { correctClock } from '../base/clock.ts';
import { StartupError } from '../base/errors.ts';
import { SECOND_MS } from '../base/limits.ts';
import type { Vault } from '../base/vault.ts';
import { memoryIn } from './info.ts';
import { keys } from './keys.ts';
import type { Scripts } from './scripts.ts';
import type { Subscriptions } from './subscriptions.ts';

/** The version of everything stored in Redis. A release that changes a layout raises it and migrates. */
const STORAGE_FORMAT = 1;

const PAUSE_MS = 250;
/** Clocks that are closer than this count as the same. */
const TOLERATED_SKEW_MS = SECOND_MS;

interface Dependencies {
  redis: Redis;
  scripts: Scripts;
  subscriptions: Subscriptions;
  vault: Vault;
  log: Logger;
}

/**
 * Keeps a process and Redis in agreement. Each check-in marks an emptied Redis as this deployment's again, tells the
 * scripts how full it is, and compares the clocks. Being a write, it also finds out when Redis has become a replica.
 */
export class CheckIn {
  readonly #fingerprint: string;
  readonly #stopping = new AbortController();
  #skewMs = 0;

  constructor(private readonly deps: Dependencies) {
    this.#fingerprint = deps.vault.derive('fingerprint').toString('hex');
  }

  /** Refuses a Redis whose data this process could not read. */
  async first(): Promise<void> {
    const { redis, subscriptions } = this.deps;
    const channel = (fingerprint: string): string => keys.runningWith(`${redis.options.db ?? 0}`, fingerprint);
    if (!(await redis.hexists(keys.meta(), 'secret'))) {
      // Subscriptions outlast a FLUSHALL, and so tell of processes that have not yet checked in again.
      const running = await redis.pubsub('CHANNELS', channel('*'));
      if (running.some((each) => each !== channel(this.#fingerprint))) throw wrongSecret();
    }
    await this.#checkIn();
    await subscriptions.listen(channel(this.#fingerprint), { onMessage() {}, onGap() {} });
  }

  /** Resolves after `stop`. Rejects if Redis turns out to hold another deployment's data. */
  async keepUp(): Promise<void> {
    const { signal } = this.#stopping;
    while (await sleep(PAUSE_MS, true, { signal }).catch(() => false)) {
      // The connection reports an outage by itself.
      await this.#checkIn().catch((error: unknown) => {
        if (error instanceof StartupError) throw error;
      });
    }
  }

  stop(): void {
    this.#stopping.abort();
  }

  async #checkIn(): Promise<void> {
    const { redis, scripts } = this.deps;
    const { usedBytes, limitBytes = 0 } = memoryIn(await redis.info('memory'));
    const args = { format: STORAGE_FORMAT, secret: this.#fingerprint, usedBytes, limitBytes };
    const sentAt = Date.now();
    const held = await scripts.run<{ format: number; secret: string; now: number }>('redis/check-in', args);
    if (held.format !== STORAGE_FORMAT) {
      throw new StartupError(
        `Redis holds Fetchyard data of format ${held.format}, and this release reads format ${STORAGE_FORMAT}. Upgrade Fetchyard.`,
      );
    }
    if (held.secret !== this.#fingerprint) throw wrongSecret();
    this.#compareClocks(sentAt - held.now, Date.now() - held.now);
  }

  /** Redis read its clock at some moment of the round trip, so the skew lies between two bounds. */
  #compareClocks(leastMs: number, mostMs: number): void {
    const allows = (skewMs: number): boolean =>
      leastMs - TOLERATED_SKEW_MS <= skewMs && skewMs <= mostMs + TOLERATED_SKEW_MS;
    if (allows(this.#skewMs)) return;
    this.#skewMs = allows(0) ? 0 : Math.round((leastMs + mostMs) / 2);
    correctClock(-this.#skewMs);
    const [seconds, way] = [Math.round(Math.abs(this.#skewMs) / SECOND_MS), this.#skewMs > 0 ? 'ahead of' : 'behind'];
    if (this.#skewMs === 0) this.deps.log.info("This machine's clock agrees with Redis's again");
    else
      this.deps.log.warn(
        { skewMs: this.#skewMs },
        `This machine's clock is ${seconds} s ${way} Redis's; going by Redis's`,
      );
  }
}

function wrongSecret(): StartupError {
  return new StartupError(
    'FETCHYARD_SECRET is not the secret that the data in Redis was encrypted with. Give every process the same one.',
  );
}
