import { v7 as uuidV7 } from 'uuid';

/** An id that sorts by time, such as `f_0193e5…`. */
export function newId(prefix: string): string {
  return `${prefix}_${uuidV7().replaceAll('-', '')}`;
}

export function isId(prefix: string, text: string): boolean {
  return text.startsWith(`${prefix}_`) && /^[0-9a-f]{32}$/.test(text.slice(prefix.length + 1));
}
