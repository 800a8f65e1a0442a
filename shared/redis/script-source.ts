import { readdirSync, readFileSync } from 'node:fs';
import { keys } from './keys.ts';

const SHARED = new URL('..', import.meta.url);
const KEYS_MODULE = 'redis.keys';

// These count on the layout that StyLua gives every file.
const COMMENT = /^ *--.*\n/gm;
const REQUIRE = /^local (\w+) = require\('([\w.-]+)'\)\n/gm;
const FUNCTION = /^(?:local )?function ([\w.]+)\(.*\)\n(?:.*\n)*?end\n/gm;

/** By path. All are read at the start, since an upgrade may replace the files under a running process. */
const FILES = new Map(
  readdirSync(SHARED, { recursive: true, encoding: 'utf8' })
    .filter((path) => path.endsWith('.lua'))
    .map((path) => [path, readFileSync(new URL(path, SHARED), 'utf8').replaceAll('\r\n', '\n')]),
);

/**
 * Assembles the script `folder/name` from `shared/folder/lua/name.lua`. Redis has no `require`, so each module that the
 * script needs stands before it, in a function of its own. The module `folder.name` is
 * `shared/folder/lua/lib/name.lua`, and goes by the same local name in every file.
 *
 * Redis builds every function anew each time a script runs, so those that the script never names are left out.
 */
export function scriptSource(name: string): string {
  const modules = new Map<string, string>();
  /** Of a module that is passed around, any function may be called. */
  const keptWhole = new Set<string>();
  const load = (path: string): string => {
    const source = FILES.get(path);
    if (source === undefined) throw new Error(`There is no shared/${path}`);
    const code = source.replace(COMMENT, '').replace(REQUIRE, '');
    for (const [, local = '', needed = ''] of source.matchAll(REQUIRE)) {
      if (isUsedAsValue(local, code)) keptWhole.add(local);
      if (needed === KEYS_MODULE || modules.has(local)) continue;
      modules.set(local, load(`${needed.replace('.', '/lua/lib/')}.lua`));
    }
    return code;
  };

  let script = load(`${name.replace('/', '/lua/')}.lua`);
  // From the last, since each module is used only by what follows it.
  for (const [local, code] of [...modules].reverse()) {
    const wanted = membersNamed(local, keptWhole.has(local) ? code : script);
    if (wanted.size === 0) continue;
    script = `local ${local} = (function()\n${withoutUnused(local, code, wanted)}end)()\n${script}`;
  }
  return `local keys = ${keysTable(membersNamed('keys', script))}\n${script}`;
}

function isUsedAsValue(module: string, code: string): boolean {
  return new RegExp(`(?<![\\w.'])${module}\\b(?![.']| = )`).test(code);
}

function membersNamed(module: string, code: string): Set<string> {
  return new Set(code.match(new RegExp(`(?<=(?<![\\w.])${module}\\.)\\w+`, 'g')));
}

function withoutUnused(module: string, code: string, wanted: Set<string>): string {
  const shorter = code.replace(FUNCTION, (text, name: string) => {
    const [table, member] = name.split('.');
    if (member !== undefined && (table !== module || wanted.has(member))) return text;
    return new RegExp(`\\b${name}\\b`).test(code.replace(text, '')) ? text : '';
  });
  return shorter === code ? code : withoutUnused(module, shorter, wanted);
}

/** Those of `keys.ts` that are wanted, in Lua. */
function keysTable(wanted: Set<string>): string {
  const entries = Object.entries(keys)
    .filter(([name]) => wanted.has(name))
    .map(([name, key]) => {
      const text = `'${key("' .. a .. '", "' .. b .. '")}'`.replace(" .. ''", '');
      return `  ${name} = ${key.length === 0 ? text : `function(a, b) return ${text} end`},\n`;
    });
  return `{\n${entries.join('')}}`;
}
