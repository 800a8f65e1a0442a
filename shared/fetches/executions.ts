import { LIMITS } from '../base/limits.ts';
import { sealFailure } from '../base/sealed-failure.ts';
import type { Vault } from '../base/vault.ts';
import type { Segment } from '../bodies/segments.ts';
import type { CookieChanges, Saved } from '../jars/entry.ts';
import type { Jar, LastUsed } from '../jars/jar.ts';
import type { TurnJob } from '../jobs/queues.ts';
import { type ScriptReply, type Scripts, toLuaJson } from '../redis/scripts.ts';
import type { AcceptedRequest } from '../requests/submission.ts';
import type { Answer } from '../schemas/auth.ts';
import type { EventType } from '../schemas/event.ts';
import type { ResponseHead } from './head.ts';
import type { Version } from './kept.ts';
import type { AnyOutcome, Failure, Settlement } from './outcome.ts';
import type { FetchRecord } from './record.ts';
import { eventToLog } from './stored-events.ts';
import type { RequestSealer } from './stored-request.ts';

/** One run of one job on one worker. Every write shows the nonce, and is refused once another has taken over. */
export interface Execution extends TurnJob {
  nonce: string;
}

interface Traits {
  /** The manager's network is switched off. */
  offline: boolean;
  /** Redis is short of memory, so even a small response belongs in the body store. */
  tight: boolean;
  hasHsts: boolean;
  hasAnswers: boolean;
  hasCache: boolean;
  /** Names the manager's settings, if an attempt must read them. */
  liveStamp?: string;
  /** The state of its token's renewal, for `Renewals.open`. */
  token?: string;
}

export interface Begun<Checkpoint> extends Traits {
  turn: number;
  record: FetchRecord;
  /** Of the record's `jar`. It saves the first request a call to Redis. */
  jarAtStart?: LastUsed;
  request: AcceptedRequest;
  checkpoint?: Checkpoint;
  /** What the client said to the last challenge. */
  answer?: Answer;
  /** Of the record's `segments`. */
  version?: Version;
}

/** Events gathered since the last write. Steps count up from 1, which makes a repeated write harmless. */
export interface EventBatch {
  step: number;
  events: { type: EventType; data: object }[];
  /** An upload that one of them refers to, and that must now last as long as the fetch. */
  upload?: string;
  /** What is now kept of a download that can be resumed, if that has changed. */
  segments?: Segment[];
  /** The attempt's timings so far; see `timings.ts`. */
  wire?: string;
  /** The `trace` for a fetch that had none. */
  trace?: string;
}

/** What `lua/report.lua` is told about a body. */
export interface BodyNews {
  received?: number;
  blob?: string;
  head?: ResponseHead;
  version?: Version;
  copy?: string;
  resumedFrom?: number;
}

/** The transitions that a worker makes. It alone knows what a `Checkpoint` holds. */
export class Executions<Checkpoint> {
  constructor(private readonly deps: { scripts: Scripts; vault: Vault; sealer: RequestSealer }) {}

  async begin(execution: Execution): Promise<Begun<Checkpoint> | undefined> {
    return this.#toBegun(await this.deps.scripts.runInGroup('fetches/begin', execution));
  }

  /** Returns whether the execution still owns the fetch. */
  report(execution: Execution, news: EventBatch & BodyNews): Promise<boolean> {
    const { head, version, ...args } = news;
    return this.deps.scripts.run('fetches/report', { ...execution, ...args, events: this.#toLog(news.events) }, [
      this.#seal(head),
      this.#seal(version),
    ]);
  }

  /** Deletes a blob that is no longer written, unless the fetch keeps it. */
  releaseBlob({ id }: Execution, name: string): Promise<void> {
    return this.deps.scripts.run('fetches/release-blob', { id, name });
  }

  /** Returns whether the execution may send the hop. If not, it is over. */
  hop(
    execution: Execution,
    hop: EventBatch & { gate: string; unsafe: boolean; sent: boolean; checkpoint: Checkpoint },
  ): Promise<boolean> {
    const { checkpoint, ...args } = hop;
    return this.deps.scripts.run('fetches/hop', { ...execution, ...args, events: this.#toLog(hop.events) }, [
      this.#seal(checkpoint),
    ]);
  }

  /** Stores a response's cookies if the jar is still of that generation. */
  async saveCookies(
    { id, nonce }: Execution,
    { name, generation }: Pick<Jar, 'name' | 'generation'>,
    changes: CookieChanges,
  ): Promise<Saved> {
    const args = { id, nonce, jar: name, generation, ...changes.args };
    return (await this.deps.scripts.runInGroup<Saved>('fetches/save-cookies', args, changes.sealed)).result;
  }

  /** Returns the fetch that has begun under the carrier's nonce, if one has. */
  async settle(
    { id, turn, nonce }: Execution,
    batch: EventBatch,
    { end, sent, pace, carrier, lateBlob }: Settlement<Checkpoint>,
  ): Promise<Begun<Checkpoint> | undefined> {
    const { scripts, vault, sealer } = this.deps;
    const { outcome, error, response, status, event, delayMs, unsafe, checkpoint }: AnyOutcome<Checkpoint> = end;
    const { mostListed, isFree, makes, paginationStopped, begun, gate }: AnyOutcome<Checkpoint> = end;
    const { head, body } = response ?? {};
    const impliesHeaders = head && !error && batch.events.at(-1)?.data === head;
    const events = impliesHeaders ? batch.events.slice(0, -1) : batch.events;
    const args = {
      id,
      turn,
      nonce,
      step: batch.step,
      events: this.#toLog(events),
      upload: batch.upload,
      segments: batch.segments,
      wire: batch.wire,
      trace: batch.trace,
      impliesHeaders,
      sent,
      pace,
      carrier,
      outcome,
      event,
      delayMs,
      unsafe,
      mostListed,
      isFree,
      makes: makes?.record,
      mostInBatch: makes && LIMITS.batchRequests,
      paginationStopped,
      begun,
      gate,
      error: error && this.#toStored(error),
      status: head?.status ?? status,
      bodyId: body?.id,
      size: body?.size,
      blob: body?.blob,
      lateBlob,
    };
    const values = [this.#seal(checkpoint), this.#seal(head), body?.bytes && vault.seal(body.bytes)];
    if (makes) values.push((await sealer.seal(makes.request, makes.record)).sealed);
    return this.#toBegun(await scripts.runInGroup('fetches/settle', args, values));
  }

  #toBegun({ result, values }: ScriptReply<Partial<Traits> | undefined>): Begun<Checkpoint> | undefined {
    const { vault } = this.deps;
    const [turn, record, jarAtStart, request, checkpoint, answer, version] = values;
    if (!result || !record || !request) return undefined;
    const { offline = false, tight = false, hasHsts = false, hasAnswers = false, hasCache = false } = result;
    return {
      offline,
      tight,
      hasHsts,
      hasAnswers,
      hasCache,
      liveStamp: result.liveStamp,
      token: result.token,
      turn: Number(turn),
      record: JSON.parse(record.toString()),
      jarAtStart: jarAtStart ? JSON.parse(jarAtStart.toString()) : undefined,
      request: vault.openJson(request),
      checkpoint: checkpoint ? vault.openJson(checkpoint) : undefined,
      answer: answer ? vault.openJson(answer) : undefined,
      version: version ? vault.openJson(version) : undefined,
    };
  }

  #toLog(events: EventBatch['events']): object[] {
    return events.map((event) => eventToLog(event, this.deps.vault));
  }

  #toStored({ quotesNothing, ...failure }: Failure): string {
    return toLuaJson(quotesNothing ? failure : sealFailure(failure, this.deps.vault));
  }

  #seal(value: unknown): Buffer | undefined {
    return value === undefined ? undefined : this.deps.vault.sealJson(value);
  }
}
