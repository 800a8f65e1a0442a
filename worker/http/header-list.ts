import { fromWire, toWire } from '../../shared/http/header-text.ts';
import type { HeaderSettings } from '../../shared/schemas/headers.ts';

export type HeaderEntry = readonly [name: string, value: string];

/** Immutable headers that keep their order, case and repetitions. Values are in wire form, a character a byte. */
export class HeaderList {
  constructor(readonly entries: readonly HeaderEntry[] = []) {}

  static fromSettings(headers: HeaderSettings): HeaderList {
    const { entries } = HeaderList.fromRecord(headers);
    return new HeaderList(entries.map(([name, value]) => [name, toWire(value.trim())]));
  }

  static fromRecord(headers: Record<string, string | string[] | number | null | undefined>): HeaderList {
    const entries: HeaderEntry[] = [];
    for (const name of Object.keys(headers)) {
      const values = headers[name];
      if (Array.isArray(values)) for (const value of values) entries.push([name, value]);
      else if (values != null && !name.startsWith(':')) entries.push([name, String(values)]);
    }
    return new HeaderList(entries);
  }

  all(name: string): string[] {
    const values: string[] = [];
    for (const entry of this.entries) if (sameName(entry[0], name)) values.push(entry[1]);
    return values;
  }

  /** Repeated headers, joined with commas. */
  get(name: string): string | undefined {
    const values = this.all(name);
    return values.length > 1 ? values.join(', ') : values[0];
  }

  has(name: string): boolean {
    return this.entries.some((entry) => sameName(entry[0], name));
  }

  with(name: string, value: string): HeaderList {
    return new HeaderList([...this.without(name).entries, [name, value]]);
  }

  without(name: string): HeaderList {
    return this.filter((other) => !sameName(other, name));
  }

  filter(keep: (name: string) => boolean): HeaderList {
    return new HeaderList(this.entries.filter(([name]) => keep(name)));
  }

  /** Lower-case names, and one joined value for each but `set-cookie`, which cannot be joined. */
  toRecord(decode: (wire: string) => string = (wire) => wire): Record<string, string | string[]> {
    const record: Record<string, string | string[]> = {};
    for (const [name, wire] of this.entries) {
      const [key, value] = [name.toLowerCase(), decode(wire)];
      const earlier = Object.hasOwn(record, key) ? record[key] : undefined;
      // Assigning to this name would be ignored.
      if (key === '__proto__') Object.defineProperty(record, key, { enumerable: true, writable: true });
      if (Array.isArray(earlier)) earlier.push(value);
      else if (key === 'set-cookie') record[key] = [value];
      else record[key] = earlier === undefined ? value : `${earlier}, ${value}`;
    }
    return record;
  }

  /** Names and values in turn, as undici takes them. */
  toFlat(): string[] {
    const flat: string[] = [];
    for (const [name, value] of this.entries) flat.push(name, value);
    return flat;
  }

  /** As the API shows them. */
  toText(): Record<string, string | string[]> {
    return this.toRecord(fromWire);
  }
}

function sameName(a: string, b: string): boolean {
  return a.length === b.length && a.toLowerCase() === b.toLowerCase();
}
