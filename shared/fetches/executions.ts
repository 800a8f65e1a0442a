import type { TurnJob } from '../queue/queues.ts';
import { type Scripts, toLuaJson } from '../redis/scripts.ts';
import type { AcceptedRequest } from '../requests/acceptor.ts';
import type { Answer } from '../schemas/auth.ts';
import type { EventType } from '../schemas/event.ts';
import type { FetchFailure } from '../schemas/fetch.ts';
import type { Vault } from '../vault.ts';
import { storedEventData } from './event-log.ts';
import type { FetchRecord, ResponseHead } from './record.ts';

/** One run of one job on one worker. Every write shows the nonce, and is refused once another has taken over. */
export interface Execution extends TurnJob {
  nonce: string;
}

export interface Begun<Checkpoint> {
  record: FetchRecord;
  request: AcceptedRequest;
  checkpoint?: Checkpoint;
  /** The manager's network is switched off. */
  offline: boolean;
  /** Redis is short of memory, so even a small body belongs in the body store. */
  tight: boolean;
  hasHsts: boolean;
  hasAnswers: boolean;
  hasCache: boolean;
  /** What the client said to the last challenge. */
  answer?: Answer;
}

/** Events gathered since the last write. Steps count up from 1, which makes a repeated write harmless. */
export interface EventBatch {
  step: number;
  events: { type: EventType; data: object }[];
}

/** A whole body: in memory, or in the blob named by its id. */
export interface ReceivedBody {
  id: string;
  size: number;
  bytes?: Buffer;
}

export interface Received {
  head: ResponseHead;
  body: ReceivedBody;
}

/** What an execution has learned about how fast its host may be asked. */
export interface Pace {
  /** How long after its start the first request left. */
  sentAfterMs?: number;
  fromCache?: boolean;
  /** The host said that it is asked too much. */
  turnedAway?: boolean;
  retryAfterMs?: number;
  answered?: boolean;
}

export type Outcome<Checkpoint> =
  | { outcome: 'ended'; error?: FetchFailure; response?: Received }
  | {
      outcome: 'waiting';
      error: FetchFailure;
      response?: Received;
      event: EventType;
      delayMs: number;
      checkpoint: Checkpoint;
    }
  | { outcome: 'retry'; error: FetchFailure; status?: number; delayMs: number; checkpoint: Checkpoint }
  | { outcome: 'interrupted'; unsafe: boolean; checkpoint: Checkpoint }
  | { outcome: 'abandoned' };

/** The transitions that a worker makes. It alone knows what a `Checkpoint` holds. */
export class Executions<Checkpoint> {
  constructor(private readonly deps: { scripts: Scripts; vault: Vault }) {}

  async begin(execution: Execution): Promise<Begun<Checkpoint> | undefined> {
    const { scripts, vault } = this.deps;
    type Result = Omit<Begun<Checkpoint>, 'request' | 'checkpoint'> | undefined;
    const { result, values } = await scripts.runForValues<Result>('fetches/begin', execution);
    const [request, checkpoint, answer] = values;
    if (!result || !request) return undefined;
    return {
      ...result,
      request: vault.openJson(request),
      checkpoint: checkpoint ? vault.openJson(checkpoint) : undefined,
      answer: answer ? vault.openJson(answer) : undefined,
    };
  }

  /** Returns whether the execution still owns the fetch. */
  report(
    execution: Execution,
    news: EventBatch & { received?: number; blob?: string; head?: ResponseHead },
  ): Promise<boolean> {
    const { head, ...args } = news;
    return this.deps.scripts.run('fetches/report', { ...execution, ...args, events: this.#stored(news) }, [
      this.#seal(head),
    ]);
  }

  /** Returns whether the execution may send the hop. If not, it is over. */
  hop(
    execution: Execution,
    hop: EventBatch & { gate: string; unsafe: boolean; sent: boolean; checkpoint: Checkpoint },
  ): Promise<boolean> {
    const { checkpoint, ...args } = hop;
    return this.deps.scripts.run('fetches/hop', { ...execution, ...args, events: this.#stored(hop) }, [
      this.#seal(checkpoint),
    ]);
  }

  async settle(
    execution: Execution,
    end: EventBatch & Outcome<Checkpoint> & { sent: boolean; pace?: Pace },
  ): Promise<void> {
    const { head, body } = ('response' in end && end.response) || {};
    const args = {
      ...execution,
      ...end,
      events: this.#stored(end),
      response: undefined,
      checkpoint: undefined,
      error: 'error' in end && end.error ? toLuaJson(end.error) : undefined,
      ...(head && body && { status: head.status, bodyId: body.id, size: body.size }),
      blob: body && !body.bytes ? body.id : undefined,
    };
    await this.deps.scripts.run('fetches/settle', args, [
      this.#seal('checkpoint' in end ? end.checkpoint : undefined),
      this.#seal(head),
      body?.bytes && this.deps.vault.seal(body.bytes),
    ]);
  }

  #stored({ events }: EventBatch): object[] {
    return events.map(({ type, data }) => ({ type, data: storedEventData(type, data, this.deps.vault) }));
  }

  #seal(value: unknown): Buffer | undefined {
    return value === undefined ? undefined : this.deps.vault.sealJson(value);
  }
}
