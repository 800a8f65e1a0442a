import type { Workers } from '../admission/workers.ts';
import { InvalidInput } from '../base/errors.ts';
import { isPlainObject } from '../base/objects.ts';
import { isLive, type Manager } from '../managers/manager.ts';
import type { SettingsLayer } from '../schemas/settings.ts';

/** The path of every setting that came after the first release. */
export const ADDED_SETTINGS = [
  'stream',
  'tls.legacy',
  'queue',
  'retry.forMs',
  'rules',
  'paginate',
  'robots',
  'checksum',
  'auth.oauth2',
  'login',
  'live',
  'retentionMs',
];
/** With the later fields of a host's rule. Each worker tells its list with its heartbeat. */
export const ALL_ADDED = [...ADDED_SETTINGS, 'followQuota', 'breaker', 'adaptive'];

const PATHS = ALL_ADDED.map((name) => ({ name, steps: name.split('.') }));
const FIRST_STEPS = new Set(PATHS.map(({ steps }) => steps[0]));
/** How long a setting that passed is not checked again, so that a batch does not ask Redis for each request. */
const PASS_MS = 100;

/** A worker ignores a setting that it does not know. This refuses the setting while such a worker is alive. */
export class UpgradeGuard {
  readonly #passesUntil = new Map<string, number>();

  constructor(private readonly workers: Workers) {}

  /** Takes the settings of a request or a manager, or a host's rule, validated or not. */
  async check(settings: unknown): Promise<void> {
    if (!isPlainObject(settings) || !Object.keys(settings).some((name) => FIRST_STEPS.has(name))) return;
    for (const { name, steps } of PATHS) {
      const value = steps.reduce<unknown>(
        (parent, step) => (isPlainObject(parent) ? parent[step] : undefined),
        settings,
      );
      // Switched off, a setting asks for what an older worker does anyway.
      if (value != null && value !== false) await this.#refuseIfUnknown(name);
    }
  }

  /** For a request, with what it will read from its manager when an attempt starts. */
  checkUnder(manager: Manager, settings: SettingsLayer): Promise<void> {
    const { live, auth, login } = manager;
    return this.check(isLive(manager) ? { ...settings, live, auth, login } : settings);
  }

  async #refuseIfUnknown(name: string): Promise<void> {
    if (performance.now() < (this.#passesUntil.get(name) ?? 0)) return;
    const older = await this.workers.oneLacking(name);
    if (older) {
      const reason = `cannot be used while an older worker, which would ignore it, is connected (${older})`;
      throw InvalidInput.at(name, `${reason}; finish the upgrade first`);
    }
    this.#passesUntil.set(name, performance.now() + PASS_MS);
  }
}
