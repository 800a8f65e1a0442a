import { z } from 'zod';
import { LIMITS } from '../limits.ts';
import { credentialSchema } from './auth.ts';
import { fields } from './parse.ts';
import { proxyRuleSchema } from './proxy.ts';
import { type SettingsLayer, settingsShape } from './settings.ts';
import { originSchema, wholeNumber } from './values.ts';

export const managerSchema = fields({
  ...settingsShape,
  /** Read when a fetch starts, so it also stops fetches that are already queued. */
  networkAccessible: z.boolean().nullish(),
  /** The only origins that get this manager's credentials and headers, harmless ones apart. */
  origins: z.array(originSchema).min(1, 'must name at least one origin').max(LIMITS.listItems).nullish(),
  /** The first match wins. An explicit `proxy` outranks them. */
  proxyRules: z.array(proxyRuleSchema).max(LIMITS.listItems).nullish(),
  /** Answers to the challenges of origins and proxies. */
  credentials: z.array(credentialSchema).max(LIMITS.listItems).nullish(),
  /** The bound of its cache. Default 128 MiB. */
  cacheMaxBytes: wholeNumber(0, Number.MAX_SAFE_INTEGER).nullish(),
}).superRefine((manager, context) => {
  const credential = credentialIn(manager);
  if (credential && !manager.origins) {
    const message = `is required beside ${credential}, so that it goes only where it belongs`;
    context.addIssue({ code: 'custom', path: ['origins'], message });
  }
});

function credentialIn({ auth, tls, headers }: SettingsLayer): string | undefined {
  if (auth) return '"auth"';
  if (tls?.cert) return 'a client certificate';
  const header = Object.keys(headers ?? {}).find((name) => headers?.[name] && /^(authorization|cookie)$/i.test(name));
  return header && `the ${header} header`;
}
