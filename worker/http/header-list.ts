import { fromWire, toWire } from '../../shared/http/header-text.ts';
import type { HeaderSettings } from '../../shared/schemas/headers.ts';

export type HeaderEntry = readonly [name: string, value: string];

/** Immutable headers that keep their order, case and repetitions. Values are in wire form, a character a byte. */
export class HeaderList {
  constructor(readonly entries: readonly HeaderEntry[] = []) {}

  static fromSettings(headers: HeaderSettings): HeaderList {
    return new HeaderList(
      Object.entries(headers).flatMap(([name, values]) =>
        [values ?? []].flat().map((value): HeaderEntry => [name, toWire(value.trim())]),
      ),
    );
  }

  static fromRecord(headers: Record<string, string | string[] | number | undefined>): HeaderList {
    const entries: HeaderEntry[] = [];
    for (const [name, values] of Object.entries(headers)) {
      if (Array.isArray(values)) for (const value of values) entries.push([name, value]);
      else if (values !== undefined && !name.startsWith(':')) entries.push([name, String(values)]);
    }
    return new HeaderList(entries);
  }

  all(name: string): string[] {
    return this.entries.filter((entry) => sameName(entry[0], name)).map((entry) => entry[1]);
  }

  /** Repeated headers, joined with commas. */
  get(name: string): string | undefined {
    const values = this.all(name);
    return values.length > 0 ? values.join(', ') : undefined;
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
    const grouped = new Map<string, string[]>();
    for (const [name, value] of this.entries) {
      const key = name.toLowerCase();
      const values = grouped.get(key) ?? [];
      values.push(decode(value));
      grouped.set(key, values);
    }
    return Object.fromEntries(
      [...grouped].map(([name, values]) => [name, name === 'set-cookie' ? values : values.join(', ')]),
    );
  }

  /** As the API shows them. */
  toText(): Record<string, string | string[]> {
    return this.toRecord(fromWire);
  }
}

function sameName(a: string, b: string): boolean {
  return a.length === b.length && a.toLowerCase() === b.toLowerCase();
}
