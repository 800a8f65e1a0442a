import { MIB } from '../base/limits.ts';
import { isPlainObject } from '../base/objects.ts';
import type { HeaderSettings } from '../schemas/headers.ts';
import { type SettingsLayer, settingsShape } from '../schemas/settings.ts';
import type { Webhook } from '../schemas/webhook.ts';

type Filled<T> = { [Key in keyof NonNullable<T>]-?: NonNullable<NonNullable<T>[Key]> };
type Given<Key extends keyof SettingsLayer> = NonNullable<SettingsLayer[Key]>;

/** Settings with every default filled in. */
export interface Settings {
  headers: HeaderSettings;
  jar?: string;
  cookies: Filled<SettingsLayer['cookies']>;
  redirect: Filled<SettingsLayer['redirect']>;
  acceptStatus: number[];
  httpVersion: Given<'httpVersion'>;
  timeout: Filled<SettingsLayer['timeout']>;
  retry: Omit<Filled<SettingsLayer['retry']>, 'forMs'> & { forMs?: number };
  rules?: Given<'rules'>;
  paginate?: Given<'paginate'>;
  robots?: boolean;
  maxBytes: number;
  checksum?: string;
  decompress: boolean;
  stream?: boolean;
  cache: Given<'cache'>;
  proxy?: string;
  auth?: Given<'auth'>;
  tls?: Given<'tls'>;
  onChallenge: Given<'onChallenge'>;
  challengeTimeoutMs: number;
  localAddress?: string;
  webhook?: string | Webhook;
}

export const DEFAULT_SETTINGS: Settings = {
  headers: {},
  cookies: { send: true, save: true },
  redirect: { policy: 'no-less-safe', max: 20 },
  acceptStatus: [],
  httpVersion: 'auto',
  timeout: { connectMs: 10_000, idleMs: 30_000, totalMs: 600_000 },
  retry: { attempts: 3, backoffMs: 1000, maxBackoffMs: 300_000, unsafe: false },
  maxBytes: 100 * MIB,
  decompress: true,
  cache: 'off',
  onChallenge: 'fail',
  challengeTimeoutMs: 600_000,
};

const SETTING_NAMES = new Set(Object.keys(settingsShape));
const REPLACED_WHOLE = new Set(['auth', 'webhook']);

/** Merges layers, the later winning. Only settings are taken, and no `null` is left except among headers. */
export function mergeSettings(...layers: SettingsLayer[]): SettingsLayer {
  const merged: Record<string, unknown> = {};
  for (const layer of layers) {
    for (const [name, value] of Object.entries(layer)) {
      if (value === undefined || !SETTING_NAMES.has(name)) continue;
      if (value === null) delete merged[name];
      else if (!isPlainObject(value) || REPLACED_WHOLE.has(name)) merged[name] = value;
      else if (name === 'headers') merged[name] = merged[name] ? mergeHeaders(merged[name], value) : value;
      else merged[name] = withoutNulls({ ...(merged[name] ?? {}), ...displacedBy(name, value), ...value });
    }
  }
  return merged;
}

/** `attempts` would mean nothing beside a lower layer's `forMs`. */
function displacedBy(name: string, value: Record<string, unknown>): object | undefined {
  return name === 'retry' && value.attempts != null ? { forMs: null } : undefined;
}

export function withDefaults(merged: SettingsLayer): Settings {
  const settings = Object.assign<Record<string, unknown>, Settings>({}, DEFAULT_SETTINGS);
  // It runs for every attempt, so it touches only what the request has set.
  for (const [name, value] of Object.entries(merged)) {
    const lower = settings[name];
    settings[name] = isPlainObject(lower) && isPlainObject(value) ? { ...lower, ...value } : value;
  }
  return settings;
}

/** Lays headers over others, whatever the case of their names. */
export function mergeHeaders<Headers extends object>(lower: Headers, upper: Headers): Headers {
  const replaced = new Set(Object.keys(upper).map((name) => name.toLowerCase()));
  const kept = Object.entries(lower).filter(([name]) => !replaced.has(name.toLowerCase()));
  return { ...Object.fromEntries(kept), ...upper };
}

function withoutNulls(object: object): object {
  return Object.fromEntries(Object.entries(object).filter(([, value]) => value !== null));
}
