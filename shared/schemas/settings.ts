import { isIP } from 'node:net';
import { z } from 'zod';
import { LIMITS } from '../limits.ts';
import { authSchema } from './auth.ts';
import { headersSchema } from './headers.ts';
import { fields } from './parse.ts';
import { proxyUrlSchema } from './proxy.ts';
import { tlsSchema } from './tls.ts';
import { nameSchema, wholeNumber } from './values.ts';
import { webhookSchema } from './webhook.ts';

const timeoutMs = wholeNumber(1, LIMITS.timeoutMs).nullish();

/** What may stand on a request or a manager. Everywhere, `null` restores the built-in default. */
export const settingsShape = {
  headers: headersSchema.nullish(),
  /** A shared jar, made on first use. With none, cookies live for this one fetch's hops. */
  jar: nameSchema.nullish(),
  cookies: fields({ send: z.boolean().nullish(), save: z.boolean().nullish() }).nullish(),
  redirect: fields({
    /** `no-less-safe` follows all but https to http; `manual` returns the redirect as the response. */
    policy: z.enum(['no-less-safe', 'same-origin', 'manual', 'always']).nullish(),
    max: wholeNumber(0, LIMITS.redirects).nullish(),
  }).nullish(),
  /** Statuses of 400 and more that count as finished. They are not retried. */
  acceptStatus: z.array(wholeNumber(100, 999)).max(900).nullish(),
  /** `auto` uses HTTP/2 if the server offers it and the method is idempotent. */
  httpVersion: z.enum(['auto', '1.1', '2']).nullish(),
  /** For one attempt; time in line does not count. */
  timeout: fields({
    /** DNS, TCP and TLS together, for each new connection. */
    connectMs: timeoutMs,
    /** The longest silence, while sending or receiving. */
    idleMs: timeoutMs,
    totalMs: timeoutMs,
  }).nullish(),
  retry: fields({
    /** Counts the first attempt too. */
    attempts: wholeNumber(1, LIMITS.attempts).nullish(),
    /** The first pause, doubled for each later one up to `maxBackoffMs`. */
    backoffMs: wholeNumber(0, LIMITS.timeoutMs).nullish(),
    maxBackoffMs: wholeNumber(0, LIMITS.timeoutMs).nullish(),
    /** Also repeat a POST or the like that may have taken effect. */
    unsafe: z.boolean().nullish(),
  }).nullish(),
  /** Of the decoded body. The operator sets the ceiling. */
  maxBytes: wholeNumber(0, Number.MAX_SAFE_INTEGER).nullish(),
  decompress: z.boolean().nullish(),
  /** `reload` only stores; `prefer-network` is RFC 9111; `prefer-cache` takes a stale copy; `only` never connects. */
  cache: z.enum(['off', 'reload', 'prefer-network', 'prefer-cache', 'only']).nullish(),
  /** On a request, `null` also sets the manager's `proxyRules` aside. */
  proxy: proxyUrlSchema.nullish(),
  /** For the request's own origin only. */
  auth: authSchema.nullish(),
  tls: tlsSchema.nullish(),
  /** `ask` waits for an answer when credentials are needed or a certificate is not trusted. */
  onChallenge: z.enum(['fail', 'ask']).nullish(),
  challengeTimeoutMs: timeoutMs,
  localAddress: z
    .string()
    .refine(
      (text) => isIP(text) !== 0 || /^[a-z][\w .-]{0,63}$/i.test(text),
      "must be one of the worker's IP addresses, or the name of one of its interfaces",
    )
    .nullish(),
  webhook: webhookSchema.nullish(),
};

export const settingsSchema = fields(settingsShape);

export type SettingsLayer = z.output<typeof settingsSchema>;
