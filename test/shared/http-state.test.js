import { existsSync, readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { JarEditor } from '../../shared/jars/editor.ts';
import { startRedis } from '../support/redis.js';
import { startStores } from '../support/service.js';

// The IETF http-state working group's cases are not ours to ship. Their URLs are only arguments to the jar.
const FILE = process.env.HTTP_STATE_CASES ?? new URL('../../../shared/data/http-state/parser.json', import.meta.url);
const present = existsSync(FILE);
// Two cookies that are meant to be alive expire in 2027.
const text = present ? readFileSync(FILE, 'utf8').replaceAll('18-Apr-2027', '18-Apr-2127') : '[]';
const cases = JSON.parse(text).filter(({ test: name }) => !name.startsWith('DISABLED_'));
const { jars } = present ? await startStores(await startRedis()) : {};

describe.skipIf(!present)('the http-state cases, through the jar in Redis', () => {
  test('there are 218', () => {
    expect(cases).toHaveLength(218);
  });

  test.for(cases)('$test', async ({ test: name, received, sent, 'sent-to': sentTo }) => {
    const from = new URL(`http://home.example.org/cookie-parser?${name}`);

    await new JarEditor(jars).setFromUrl(name, from, received, {});

    const { cookies } = await jars.forUrl(name, new URL(sentTo ?? `/cookie-parser-result?${name}`, from));
    expect(cookies.map(({ name, value }) => ({ name, value }))).toEqual(sent);
  });
});
