import { isIP } from 'node:net';
import { domainToASCII } from 'node:url';
import { z } from 'zod';
import { LIMITS } from '../base/limits.ts';
import { fields } from './parse.ts';
import { httpUrlSchema, wholeNumber } from './values.ts';

/** `jars/lua/lib/evict.lua` has it too. */
export const DEFAULT_MAX_COOKIES = 10_000;

/** A cookie domain in its stored spelling, or the empty string if the text is none. */
export function canonicalCookieDomain(text: string): string {
  const bare = text
    .trim()
    .replace(/^\./, '')
    .replace(/^\[|\]$/g, '');
  if (isIP(bare) === 6) return domainToASCII(`[${bare}]`).slice(1, -1);
  return /[\s/?#:@*\\]/.test(bare) || bare.length > 254 ? '' : domainToASCII(bare);
}

const DOMAIN_ERROR = 'must be a domain, such as example.com';

const policyDomains = z
  .array(
    z
      .string()
      .overwrite((text) => canonicalCookieDomain(text.replace(/^\*/, '')))
      .min(1, DOMAIN_ERROR),
  )
  .max(1000)
  .nullish();

export const jarPolicySchema = fields({
  allowDomains: policyDomains.describe('If any are given, only these domains and their subdomains.'),
  blockDomains: policyDomains.describe('Outranks `allowDomains`.'),
  maxCookies: wholeNumber(1, LIMITS.jarCookies).nullish(),
  readOnly: z.boolean().nullish().describe('Responses cannot change the jar. Direct edits still can.'),
  ttlMs: wholeNumber(1, LIMITS.delayMs)
    .nullish()
    .describe('The jar is removed this long after its policy was last written.'),
}).meta({ id: 'JarPolicy' });

export type JarPolicy = z.output<typeof jarPolicySchema>;

export const cookieDomainSchema = z.string().refine((text) => canonicalCookieDomain(text) !== '', DOMAIN_ERROR);

const cookieAttributes = {
  hostOnly: z.boolean().optional(),
  secure: z.boolean().optional(),
  httpOnly: z.boolean().optional(),
  sameSite: z
    .string()
    .toLowerCase()
    .pipe(z.enum(['strict', 'lax', 'none']))
    .nullish(),
  expires: z.iso
    .datetime({ offset: true, error: 'must be an ISO 8601 time with a zone, or null' })
    .transform(Date.parse)
    .nullish()
    .describe('`null` makes a session cookie.'),
};

const cookieInputSchema = fields({
  name: z.string(),
  value: z.string(),
  domain: cookieDomainSchema.describe('`hostOnly` defaults to true, or to false after a leading dot.'),
  path: z.string().optional(),
  ...cookieAttributes,
});

export const cookieChangeSchema = fields({ value: z.string().optional(), ...cookieAttributes });

export const setCookiesSchema = fields({
  url: httpUrlSchema.optional(),
  setCookie: z.union([z.string(), z.array(z.string()).max(1000)], 'must be a list of Set-Cookie values').optional(),
  cookie: cookieInputSchema.optional(),
}).superRefine(({ url, setCookie, cookie }, context) => {
  const complain = (field: string, message: string): void =>
    context.addIssue({ code: 'custom', path: [field], message });
  if (cookie && (url || setCookie)) complain('cookie', 'cannot stand beside "url" and "setCookie"');
  if (!cookie && !url) complain('url', 'is required, with "setCookie"; or give "cookie" to insert one');
  if (!cookie && url && setCookie === undefined) complain('setCookie', 'is required beside "url"');
});

export const cookieSchema = z
  .object({
    name: z.string(),
    value: z.string(),
    domain: z.string(),
    path: z.string(),
    hostOnly: z.boolean(),
    secure: z.boolean(),
    httpOnly: z.boolean(),
    sameSite: z.enum(['strict', 'lax', 'none']).nullable(),
    expires: z.iso.datetime().nullable(),
  })
  .meta({ id: 'Cookie' });

export type CookieView = z.output<typeof cookieSchema>;

export const jarSchema = z
  .object({
    name: z.string(),
    allowDomains: z.array(z.string()),
    blockDomains: z.array(z.string()),
    maxCookies: z.int(),
    readOnly: z.boolean(),
    ttlMs: z.int().nullable(),
    size: z.int().describe('How many cookies it holds.'),
    createdAt: z.iso.datetime(),
    expiresAt: z.iso.datetime().nullable(),
  })
  .meta({ id: 'Jar' });

export const editReportSchema = z
  .object({
    accepted: z.int(),
    rejected: z.array(z.object({ cookie: z.union([z.string(), cookieSchema]), reason: z.string() })),
    evicted: z.int().describe('Cookies that had to make room.'),
  })
  .meta({ id: 'CookieReport' });

export const storageStateSchema = z
  .object({ cookies: z.array(z.looseObject({ name: z.string(), value: z.string() })), origins: z.array(z.unknown()) })
  .describe("Playwright's storage state.");

export type JarView = z.output<typeof jarSchema>;
export type EditReport = z.output<typeof editReportSchema>;
