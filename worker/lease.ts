import type { Logger } from 'pino';
import { messageOf } from '../shared/base/errors.ts';
import { Aborter } from './aborter.ts';
import { Interrupted } from './http/call.ts';

/** Locks are renewed every quarter of the stall time, so each outlives a confirmed heartbeat by three quarters. */
export const LOCK_RENEWAL_SHARE = 1 / 4;
const LEASE_SHARE = 2 / 3;
const HEARTBEAT_SHARE = 1 / 8;

interface Dependencies {
  stallMs: number;
  heartbeat(): Promise<void>;
  /** Drops the connection to Redis, which may be dead without our knowing, for a new one. */
  reconnect(): void;
  log: Logger;
}

/**
 * The time for which this worker can be sure that its jobs are still its own. A worker that is cut off from Redis is
 * never told that it lost them, so it aborts them by its own clock, before another can have taken over.
 */
export class Lease {
  readonly #holders = new Set<Aborter>();
  #validUntil = 0;
  #expiry: NodeJS.Timeout | undefined;
  #pulse: NodeJS.Timeout | undefined;
  #beating: Promise<void> | undefined;

  constructor(private readonly deps: Dependencies) {}

  async start(): Promise<void> {
    await this.#beat();
    this.#pulse = setInterval(() => this.#beat(), this.deps.stallMs * HEARTBEAT_SHARE);
  }

  stop(): void {
    clearInterval(this.#pulse);
    clearTimeout(this.#expiry);
    this.#pulse = undefined;
  }

  /** Runs a job that was locked at `lockedAt`, under an aborter that is set off when the lease ends. */
  async hold(lockedAt: number, work: (aborter: Aborter) => Promise<void>): Promise<void> {
    if (!this.#isValid()) await this.#beat();
    // A job that reaches us this late may be running elsewhere by now. If it is not, the rescuer queues it again.
    if (Date.now() - lockedAt > this.deps.stallMs * LEASE_SHARE) throw new Interrupted('The job came too late');
    const aborter = new Aborter();
    this.#holders.add(aborter);
    try {
      await work(aborter);
    } finally {
      this.#holders.delete(aborter);
    }
  }

  /** For the moment before a request is written: after a freeze, the timer may not have had its turn yet. */
  check(): void {
    if (!this.#isValid()) this.interruptAll();
  }

  interruptAll(): void {
    for (const aborter of this.#holders) aborter.abort(new Interrupted());
  }

  #isValid(): boolean {
    return performance.now() < this.#validUntil;
  }

  #beat(): Promise<void> {
    const sentAt = performance.now();
    this.#beating ??= this.deps
      .heartbeat()
      .then(() => this.#extend(sentAt))
      .catch((error: unknown) => this.deps.log.warn({ cause: messageOf(error) }, 'A heartbeat failed'))
      .finally(() => {
        this.#beating = undefined;
      });
    return this.#beating;
  }

  async #extend(sentAt: number): Promise<void> {
    this.check();
    this.#validUntil = sentAt + this.deps.stallMs * LEASE_SHARE;
    clearTimeout(this.#expiry);
    if (this.#isValid()) {
      this.#expiry = setTimeout(() => this.#expire(), this.#validUntil - performance.now()).unref();
      return;
    }
    // The answer waited out an outage, and proves nothing about now.
    const resentAt = performance.now();
    await this.deps.heartbeat();
    await this.#extend(resentAt);
  }

  #expire(): void {
    this.#validUntil = 0;
    if (this.#holders.size > 0) {
      this.deps.log.warn({ jobs: this.#holders.size }, 'Redis has not answered in time; giving up the running jobs');
    }
    this.interruptAll();
    if (this.#beating && this.#pulse) this.deps.reconnect();
  }
}
