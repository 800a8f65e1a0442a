import { createHash } from 'node:crypto';
import type { Redis } from 'ioredis';
import { messageOf } from '../base/errors.ts';
import { Gatherer } from './gatherer.ts';
import { keys } from './keys.ts';
import { scriptSource } from './script-source.ts';

/** Of one script's groups: one for Redis to work on, and one that is there when it has done so. */
const MOST_UNANSWERED = 2;

/** Binary arguments. A script sees a missing one as the empty string. */
export type ScriptValues = (Buffer | string | null | undefined)[];

export interface ScriptReply<Result> {
  result: Result;
  values: (Buffer | null)[];
}

interface Run {
  args: object;
  values: ScriptValues;
  resolve(reply: ScriptReply<unknown>): void;
  reject(error: unknown): void;
}

interface Envelope {
  /** Of the first runs: as many as the script's budget reached. */
  outcomes: { result?: unknown; failure?: string }[];
  effects?: string[];
}

/** Runs the Lua scripts. `redis/lua/lib/script.lua` is the other side of this convention. */
export class Scripts {
  readonly #loaded = new Map<string, { source: string; sha: string }>();
  readonly #gatherers = new Map<string, Gatherer<Run>>();

  /** `carryOut` gets what a script has asked its caller to do. */
  constructor(
    private readonly redis: Redis,
    private readonly carryOut: (effects: string[]) => void,
  ) {}

  async run<Result = void>(name: string, args: object, values?: ScriptValues): Promise<Result> {
    return (await this.runForValues<Result>(name, args, values)).result;
  }

  runForValues<Result>(name: string, args: object, values: ScriptValues = []): Promise<ScriptReply<Result>> {
    return replyTo(args, values, (run) => void this.#send(name, [run]));
  }

  /** For a short script that runs often. Runs that come together share a command. */
  runInGroup<Result = void>(name: string, args: object, values: ScriptValues = []): Promise<ScriptReply<Result>> {
    const gatherer = this.#gatherers.get(name) ?? this.#newGatherer(name);
    this.#gatherers.set(name, gatherer);
    const bytes = values.reduce((sum, value) => sum + (value?.length ?? 0), 0);
    return replyTo(args, values, (run) => gatherer.add(run, bytes));
  }

  #newGatherer(name: string): Gatherer<Run> {
    // Where commands time out, a run that had waited for others would take twice as long to learn that Redis is away.
    const mostUnanswered = this.redis.options.commandTimeout ? undefined : MOST_UNANSWERED;
    return new Gatherer<Run>((runs) => this.#send(name, runs), mostUnanswered);
  }

  #send(name: string, runs: Run[]): Promise<void> {
    return this.#evaluate(name, runs).catch((error: unknown) => {
      for (const { reject } of runs) reject(error);
    });
  }

  async #evaluate(name: string, runs: Run[]): Promise<void> {
    const { source, sha } = this.#script(name);
    const parameters: (Buffer | string)[] = [
      sha,
      '1',
      keys.meta(),
      toLuaJson(runs.map((run) => [run.args, run.values.length])),
    ];
    for (const { values } of runs) for (const value of values) parameters.push(value ?? '');
    const reply = await this.redis.callBuffer('EVALSHA', parameters).catch((error: unknown) => {
      if (!messageOf(error).startsWith('NOSCRIPT')) throw error;
      return this.redis.callBuffer('EVAL', parameters.with(0, source));
    });
    const [envelope, returned] = reply as [Buffer, (Buffer | null)[][]];
    const { outcomes, effects }: Envelope = JSON.parse(envelope.toString());
    if (effects) this.carryOut(effects);
    outcomes.forEach(({ result, failure }, at) => {
      if (failure === undefined) runs[at]?.resolve({ result, values: returned[at] ?? [] });
      else runs[at]?.reject(new Error(failure));
    });
    if (outcomes.length < runs.length) await this.#send(name, runs.slice(outcomes.length));
  }

  #script(name: string): { source: string; sha: string } {
    let script = this.#loaded.get(name);
    if (!script) {
      const source = scriptSource(name);
      script = { source, sha: createHash('sha1').update(source).digest('hex') };
      this.#loaded.set(name, script);
    }
    return script;
  }
}

function replyTo<Result>(args: object, values: ScriptValues, start: (run: Run) => void): Promise<ScriptReply<Result>> {
  const reply = new Promise<ScriptReply<unknown>>((resolve, reject) => start({ args, values, resolve, reject }));
  return reply as Promise<ScriptReply<Result>>;
}

/** Lua's JSON parser refuses half a surrogate pair, which a server's text can hold. */
export function toLuaJson(args: object): string {
  const json = JSON.stringify(args);
  if (!json.includes('\\ud')) return json;
  return JSON.stringify(args, (_, value: unknown) => (typeof value === 'string' ? value.toWellFormed() : value));
}
