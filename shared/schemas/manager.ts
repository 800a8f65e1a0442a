import { z } from 'zod';
import { fields } from './parse.ts';
import { settingsShape } from './settings.ts';
import { httpUrlSchema } from './values.ts';

export const originSchema = httpUrlSchema
  .refine(
    (text) => !URL.canParse(text) || (new URL(text).href === `${new URL(text).origin}/` && !text.includes('*')),
    'must be an origin, such as https://api.example.com, with no path and no wildcard',
  )
  .overwrite((text) => (URL.canParse(text) ? new URL(text).origin : text));

export const managerSchema = fields({
  ...settingsShape,
  /** Read when a fetch starts, so it also stops fetches that are already queued. */
  networkAccessible: z.boolean().nullish(),
  /** The only origins that get this manager's credentials and headers, harmless ones apart. */
  origins: z.array(originSchema).min(1, 'must name at least one origin').max(1000).nullish(),
}).superRefine((manager, context) => {
  const credential = Object.entries(manager.headers ?? {}).find(
    ([name, value]) => value !== null && /^(authorization|cookie)$/i.test(name),
  );
  if (credential && !manager.origins) {
    const message = `is required beside the ${credential[0]} header, so that it goes only where it belongs`;
    context.addIssue({ code: 'custom', path: ['origins'], message });
  }
});
