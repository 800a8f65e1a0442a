import { readFileSync } from 'node:fs';
import { keys } from './keys.ts';

const INCLUDE = /^--@include (\S+)$/gm;
/** Its arguments hold no commas, and parentheses only one deep. */
const KEY_CALL = /\bK\.(\w+)\(((?:[^()]|\([^()]*\))*)\)/g;

/**
 * Assembles the script `folder/name` from `shared/folder/lua/name.lua`. Before it come the prelude and
 * each library that an `--@include folder/lib/name` line names, once.
 */
export function scriptSource(name: string): string {
  const included = new Set<string>();
  const libraries: string[] = [];
  const load = (path: string): string => {
    const source = readFileSync(new URL(`../${path.replace('/', '/lua/')}.lua`, import.meta.url), 'utf8');
    for (const [, library = ''] of source.matchAll(INCLUDE)) {
      if (included.has(library)) continue;
      included.add(library);
      libraries.push(load(library));
    }
    return source;
  };
  libraries.push(load('redis/lib/prelude'));
  const body = load(name);
  const code = [...libraries, `return runGroup(function()\n${body}\nend)`].join('\n');
  return code.replace(KEY_CALL, (_, key: keyof typeof keys, parts: string) => keyExpression(key, parts.split(',')));
}

/** Written out in place, since a plain fetch names some hundred keys and a call in Lua is not cheap. */
function keyExpression(key: keyof typeof keys, parts: string[]): string {
  const [first = '', second = ''] = parts.map((part) => /^ ?'([^']*)'$/.exec(part)?.[1] ?? `' .. (${part}) .. '`);
  return `('${keys[key](first, second)}')`.replace(" .. '')", ')');
}
