import { v7 as uuidV7 } from 'uuid';

const UUID_BYTES = 16;
const ID_DIGITS = 26;
const BITS_AFTER_TIME = 80n;

/** An id that sorts by time: a UUID 7 in base 32, since Redis keeps it in each of a fetch's indexes. */
export function newId(prefix: string): string {
  const hex = uuidV7(undefined, Buffer.allocUnsafe(UUID_BYTES)).toString('hex');
  return idOf(prefix, BigInt(`0x${hex}`));
}

/** It sorts before every id that is made at `time` or later, and after all earlier ones. */
export function firstIdAt(prefix: string, time: number): string {
  return idOf(prefix, BigInt(Math.max(time, 0)) << BITS_AFTER_TIME);
}

function idOf(prefix: string, value: bigint): string {
  return `${prefix}_${value.toString(32).padStart(ID_DIGITS, '0')}`;
}

/** When it was made, by the clock of the process that made it. */
export function timeOf(id: string): number {
  // The first ten digits hold the time and no other bit.
  return Number.parseInt(id.slice(-ID_DIGITS, 10 - ID_DIGITS), 32);
}

export function isId(prefix: string, text: string): boolean {
  const digits = text.slice(prefix.length + 1);
  return text.startsWith(`${prefix}_`) && digits.length === ID_DIGITS && /^[0-9a-v]+$/.test(digits);
}
