import { isUtf8 } from 'node:buffer';

// On the wire a header is bytes, which Node holds as one Latin-1 character each. Users read and write text.

const NON_ASCII = /[\u0080-\uffff]/;

export function toWire(text: string): string {
  return NON_ASCII.test(text) ? Buffer.from(text).toString('latin1') : text;
}

/** Reads the bytes as UTF-8 where they are, and as Latin-1 otherwise. */
export function fromWire(wire: string): string {
  if (!NON_ASCII.test(wire)) return wire;
  const bytes = Buffer.from(wire, 'latin1');
  return isUtf8(bytes) ? bytes.toString() : wire;
}
