import { createHash } from 'node:crypto';
import type { Redis } from 'ioredis';
import { messageOf } from '../errors.ts';
import { keys } from './keys.ts';
import { scriptSource } from './script-source.ts';

/** Binary arguments. A script sees a missing one as the empty string. */
export type ScriptValues = (Buffer | string | null | undefined)[];

export interface ScriptReply<Result> {
  result: Result;
  values: (Buffer | null)[];
}

/** Carries out what a script wrote to the outbox. `now` is Redis's clock. */
export type PayEffects = (effects: string[], now: number) => void;

type RawReply = [envelope: Buffer, values: (Buffer | null)[]];

/** Runs the Lua scripts. `redis/lua/lib/prelude.lua` is the other side of this convention. */
export class Scripts {
  readonly #loaded = new Map<string, { source: string; sha: string }>();

  constructor(
    private readonly redis: Redis,
    private readonly pay: PayEffects,
  ) {}

  async run<Result = void>(name: string, args: object, values?: ScriptValues): Promise<Result> {
    return (await this.runForValues<Result>(name, args, values)).result;
  }

  async runForValues<Result>(name: string, args: object, values: ScriptValues = []): Promise<ScriptReply<Result>> {
    const { source, sha } = this.#script(name);
    const parameters = [1, keys.meta(), toLuaJson(args), ...values.map((value) => value ?? '')];
    const reply = await this.redis.callBuffer('EVALSHA', [sha, ...parameters]).catch((error: unknown) => {
      if (!messageOf(error).startsWith('NOSCRIPT')) throw error;
      return this.redis.callBuffer('EVAL', [source, ...parameters]);
    });
    const [envelope, returned] = reply as RawReply;
    const { result, owed, now }: { result: Result; owed?: string[]; now: number } = JSON.parse(envelope.toString());
    if (owed) this.pay(owed, now);
    return { result, values: returned };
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

/** Lua's JSON parser refuses half a surrogate pair, which a server's text can hold. */
export function toLuaJson(args: object): string {
  const json = JSON.stringify(args);
  if (!json.includes('\\ud')) return json;
  return JSON.stringify(args, (_, value: unknown) => (typeof value === 'string' ? value.toWellFormed() : value));
}
