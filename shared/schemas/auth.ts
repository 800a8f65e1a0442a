import { z } from 'zod';
import { KIB } from '../base/limits.ts';
import { oauth2Schema } from './oauth2.ts';
import { fields } from './parse.ts';
import { proxyUrlSchema } from './proxy.ts';
import { fingerprintSchema } from './tls.ts';
import { originSchema } from './values.ts';

const loginText = z
  .string()
  .max(16 * KIB)
  .refine((text) => !/\p{Cc}/u.test(text), 'must not hold a line break or a control character');

const username = loginText.refine((name) => !name.includes(':'), 'must not hold ":", which Basic cannot carry');
const bearer = loginText
  .min(1)
  .refine((token) => !/^bearer /i.test(token), 'must be the token alone, without "Bearer"');

/** Refuses an object unless it has exactly one of the named fields, and a password only beside a user name. */
function oneOf(...names: string[]): (given: Record<string, unknown>, context: z.RefinementCtx) => void {
  return (given, context) => {
    if (context.issues.some(({ code }) => code === 'unrecognized_keys')) return;
    if (names.filter((name) => given[name] !== undefined).length !== 1) {
      context.addIssue(`needs exactly one of ${names.map((name) => `"${name}"`).join(', ')}`);
    } else if ((given.username === undefined) !== (given.password === undefined)) {
      context.addIssue({ code: 'custom', path: ['password'], message: 'must be given together with "username"' });
    }
  };
}

const authShape = {
  username: username.optional().describe('Answers a Basic or Digest challenge, and logs in to an FTP server.'),
  password: loginText.optional(),
  preemptive: z.boolean().nullish().describe('Sends Basic without waiting for a challenge.'),
  bearer: bearer.optional(),
};

export const authSchema = fields(authShape).superRefine(oneOf('username', 'bearer')).meta({ id: 'Auth' });

export const managerAuthSchema = fields({
  ...authShape,
  oauth2: oauth2Schema.optional().describe('Gets a token, and renews it shortly before it expires and after a 401.'),
})
  .superRefine(oneOf('username', 'bearer', 'oauth2'))
  .meta({ id: 'ManagerAuth' });

export const credentialSchema = fields({
  origin: originSchema.optional(),
  proxy: proxyUrlSchema.optional(),
  realm: z.string().max(KIB).nullish().describe('Default: every realm.'),
  username,
  password: loginText,
}).superRefine(oneOf('origin', 'proxy'));

export const answerSchema = fields({
  username: username.optional(),
  password: loginText.optional(),
  bearer: bearer.optional(),
  acceptFingerprint: fingerprintSchema.optional(),
  reject: z.literal(true).optional().describe('Fails the fetch now.'),
  remember: z.boolean().optional().describe('Whether a named manager keeps the answer if it works. Default true.'),
})
  .superRefine(oneOf('username', 'bearer', 'acceptFingerprint', 'reject'))
  .meta({ id: 'Answer' });

export type Credential = z.output<typeof credentialSchema>;
export type Answer = z.output<typeof answerSchema>;
