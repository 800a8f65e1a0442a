import { readFileSync } from 'node:fs';
import { keys } from './keys.ts';

const INCLUDE = /^--@include (\S+)$/gm;

/**
 * Assembles the script `folder/name` from `shared/folder/lua/name.lua`. Before it come the key names that it uses,
 * the prelude, and each library that an `--@include folder/lib/name` line names, once.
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
  return `${keyTable(code)}\n${code}`;
}

function keyTable(code: string): string {
  const used = Object.entries(keys).filter(([name]) => code.includes(`K.${name}(`));
  const functions = used.map(
    ([name, key]) => `${name} = function(a, b) return '${key("' .. a .. '", "' .. b .. '")}' end`,
  );
  return `local K = { ${functions.join(', ').replaceAll(" .. ''", '')} }`;
}
