import type { z } from 'zod';
import { isHarmlessHeader } from '../http/rules.ts';
import type { managerSchema } from '../schemas/manager.ts';
import type { SettingsLayer } from '../schemas/settings.ts';

export type Manager = z.output<typeof managerSchema>;

/** The settings that a manager gives to a request for `url`: outside its `origins`, no credentials. */
export function settingsFor(manager: Manager, url: URL): SettingsLayer {
  if (!manager.origins || manager.origins.includes(url.origin)) return manager;
  const headers = Object.entries(manager.headers ?? {}).filter(([name]) => isHarmlessHeader(name));
  const tls = manager.tls && { ...manager.tls, cert: null, key: null, passphrase: null };
  return { ...manager, headers: Object.fromEntries(headers), auth: undefined, tls };
}
