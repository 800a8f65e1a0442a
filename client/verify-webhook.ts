import { Webhook } from 'standardwebhooks';
import type { WebhookMessage } from './types.ts';

export { WebhookVerificationError } from 'standardwebhooks';

/**
 * Checks a webhook's signature and age, and returns its message. Throws `WebhookVerificationError` if either is wrong.
 * `body` must be as it arrived: JSON that was parsed and written again has other bytes.
 */
export function verifyWebhook(
  secret: string,
  body: string | Uint8Array,
  headers: Headers | Record<string, string | string[] | undefined>,
): WebhookMessage {
  if (typeof body !== 'string' && !(body instanceof Uint8Array)) {
    throw new TypeError("A webhook is verified by its raw body; in Express, use express.raw({ type: '*/*' })");
  }
  const entries = headers instanceof Headers ? [...headers] : Object.entries(headers);
  return new Webhook(secret).verify(
    body,
    Object.fromEntries(entries.map(([name, value]) => [name, String(value)])),
  ) as WebhookMessage;
}
