import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { keys } from '../../shared/redis/keys.ts';
import { COMMANDS_BY_ARGUMENTS } from '../../shared/redis/permissions.ts';
import { scriptSource } from '../../shared/redis/script-source.ts';
import { startRedis } from '../support/redis.js';

const redis = await startRedis();
const SHARED = new URL('../../shared/', import.meta.url);
const FILES = readdirSync(SHARED, { recursive: true }).filter((path) => path.endsWith('.lua'));
const read = (path) => readFileSync(new URL(path, SHARED), 'utf8');
const names = FILES.flatMap((path) => /^(\w+)\/lua\/([\w-]+)\.lua$/.exec(path)?.slice(1).join('/') ?? []);

const sources = names.map(scriptSource);
const namedIn = (pattern) => [...new Set(sources.flatMap((source) => source.match(pattern) ?? []))];
const isUnchecked = (command) => !COMMANDS_BY_ARGUMENTS.flat().includes(command.toLowerCase());

test('every script compiles', async () => {
  expect(names).toContain('fetches/settle');
  for (const [at, source] of sources.entries()) {
    await expect(redis.client.script('LOAD', source), names[at]).resolves.toMatch(/^\w{40}$/);
  }
});

// luacheck sees that a module is defined, but not what it holds.
test('every key, and every function of a module, that a script names exists', () => {
  const modules = FILES.filter((path) => path.includes('/lib/'));
  const missing = FILES.flatMap((path) => {
    const code = read(path).replace(/--.*/g, '');
    return [...code.matchAll(/local (\w+) = require\('(\w+)\.([\w-]+)'\)/g)].flatMap(([, alias, folder, name]) => {
      const file = modules.find((each) => each === `${folder}/lua/lib/${name}.lua`);
      const has = (member) =>
        file ? new RegExp(`function \\w+\\.${member}\\(|\\b${member} = `).test(read(file)) : member in keys;
      const members = code.match(new RegExp(`(?<=(?<![\\w.'])${alias}\\.)\\w+`, 'g')) ?? [];
      return members.filter((member) => !has(member)).map((member) => `${path}: ${alias}.${member}`);
    });
  });

  expect(missing).toEqual([]);
});

// `script-source.ts` tells by these names what a script needs.
test('a module has one local name, which no other has', () => {
  const required = new Set(FILES.flatMap((path) => read(path).match(/\w+ = require\(.*/g) ?? []));
  const pairs = [...required].map((line) => line.split(' = '));

  expect(new Set(pairs.map(([local]) => local)).size).toBe(pairs.length);
  expect(new Set(pairs.map(([, module]) => module)).size).toBe(pairs.length);
});

test('a script is given every function of a module that it names', () => {
  const exported = FILES.flatMap((path) => {
    const module = /^return (\w+)$/m.exec(read(path))?.[1];
    return read(path).match(new RegExp(`(?<=^function )${module}\\.\\w+`, 'gm')) ?? [];
  });
  const missing = sources.flatMap((source, at) => {
    const named = new Set(source.match(/(?<![\w.])\w+\.\w+/g));
    return exported
      .filter((name) => named.has(name) && !source.includes(`function ${name}(`))
      .map((name) => `${names[at]}: ${name}`);
  });

  expect(exported).toContain('lifecycle.wake');
  expect(missing).toEqual([]);
});

test.for([
  ['that it calls', 'fetches/submit', 'function lifecycle.create(', true],
  ['that it never calls', 'fetches/submit', 'function events.publishImplied(', false],
  ['that is local to an unused one', 'fetches/submit', 'function idAfter(', false],
  ['of a module that it passes around', 'admission/list', 'function directory.matching(', true],
  ['that only an unused one calls', 'fetches/release-blob', 'function segments.canResume(', false],
])('whether a script has a function %s', ([, name, definition, isThere]) => {
  expect(scriptSource(name).includes(definition)).toBe(isThere);
});

test("every field that a script gives a fetch's record is described in record.ts", () => {
  const described = read('fetches/record.ts');
  const fields = namedIn(/(?<=\bfetch\.(?:attempt\.)?)\w+/g);

  expect(fields).toContain('resumedAt');
  expect(fields.filter((field) => !new RegExp(`^ +${field}\\??:`, 'm').test(described))).toEqual([]);
});

test('the check of permissions knows every command that a script sends', () => {
  const commands = namedIn(/(?<=(?:call|send|sendWords)\(\s*'|forEachKey\(\w+, ')[A-Z]+/g);

  expect(commands).toContain('XADD');
  expect(commands.filter(isUnchecked)).toEqual([]);
});

test('it knows every command that the TypeScript sends too', async () => {
  const known = new Set((await redis.client.command()).map(([name]) => name));
  const methods = ['./', '../api/', '../worker/', '../cli/'].flatMap((folder) =>
    readdirSync(new URL(folder, SHARED), { recursive: true })
      .filter((path) => path.endsWith('.ts'))
      .flatMap((path) => read(folder + path).match(/(?<=redis\s*\.)[a-z]+(?=(?:Buffer)?\()/g) ?? []),
  );
  const commands = [...new Set(methods)].filter((name) => known.has(name));

  expect(commands).toContain('hgetall');
  // CONFIG is only tried, to warn of settings. The others have probes of their own.
  expect(commands.filter(isUnchecked).sort()).toEqual(['config', 'pubsub', 'subscribe', 'unsubscribe', 'wait']);
});
