import type { Redis } from 'ioredis';
import { keys } from '../redis/keys.ts';
import { readNames } from '../redis/names.ts';
import type { Scripts } from '../redis/scripts.ts';
import { Rush } from '../rush.ts';
import type { Page, PageQuery } from '../schemas/query.ts';
import type { Vault } from '../vault.ts';
import type { Manager } from './manager.ts';

export const DEFAULT_MANAGER = 'default';

/** Managers, encrypted. `default` always exists: until it is written, it has no settings. */
export class ManagerStore {
  /** Reads that are not yet sent. One that is could miss a change that a later caller has seen. */
  readonly #unsent = new Map<string, Promise<Manager | undefined>>();
  readonly #rush = new Rush();

  constructor(private readonly deps: { redis: Redis; scripts: Scripts; vault: Vault }) {}

  /** Callers that come close together share the result, and must not change it. */
  read(name: string): Promise<Manager | undefined> {
    this.#rush.note();
    const reading =
      this.#unsent.get(name) ??
      new Promise<void>((resolve) => this.#rush.defer(resolve)).then(async () => {
        this.#unsent.delete(name);
        return this.#open(name, await this.deps.redis.hgetBuffer(keys.manager(name), 'settings'));
      });
    this.#unsent.set(name, reading);
    return reading;
  }

  /** Replaces a manager by `change` of it. A concurrent writer makes it start over, so no change is lost. */
  async update(name: string, change: (current: Manager | undefined) => Manager): Promise<Manager> {
    const { redis, scripts, vault } = this.deps;
    for (;;) {
      const sealed = await redis.hgetBuffer(keys.manager(name), 'settings');
      const manager = change(this.#open(name, sealed));
      const args = {
        name,
        offline: manager.networkAccessible === false,
        cacheMaxBytes: manager.cacheMaxBytes ?? undefined,
      };
      if (await scripts.run<boolean>('managers/write', args, [sealed, vault.sealJson(manager)])) return manager;
    }
  }

  async delete(name: string): Promise<boolean> {
    return (await this.deps.scripts.run<boolean>('managers/delete', { name })) || name === DEFAULT_MANAGER;
  }

  names(query: PageQuery): Promise<Page<string>> {
    return readNames(this.deps.redis, keys.managers(), query, DEFAULT_MANAGER);
  }

  #open(name: string, sealed: Buffer | null): Manager | undefined {
    if (sealed) return this.deps.vault.openJson<Manager>(sealed);
    return name === DEFAULT_MANAGER ? {} : undefined;
  }
}
