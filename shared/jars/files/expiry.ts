import { LATEST_EXPIRY } from '../verdict.ts';

/** Milliseconds from 1601, where Chromium counts from, to 1970. */
const CHROMIUM_EPOCH_MS = 11_644_473_600_000;

/**
 * Reads the number that a cookie file gives as an expiry. It should be seconds, but some exporters write milliseconds
 * or Chromium's microseconds; for any date of these centuries the size tells which. Zero or less is a session cookie.
 */
export function expiryFromNumber(number: number): number | null {
  if (number <= 0) return null;
  const ms = number < 1e12 ? number * 1000 : number < 1e16 ? number : number / 1000 - CHROMIUM_EPOCH_MS;
  return Math.min(Math.round(ms), LATEST_EXPIRY);
}
