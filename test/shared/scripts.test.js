import { readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { scriptSource } from '../../shared/redis/script-source.ts';
import { startRedis } from '../support/redis.js';

const redis = await startRedis();
const names = readdirSync(new URL('../../shared', import.meta.url), { recursive: true }).flatMap(
  (path) => /^(\w+)\/lua\/([\w-]+)\.lua$/.exec(path)?.slice(1).join('/') ?? [],
);

test('every script compiles, with all of its keys written out', async () => {
  expect(names).toContain('fetches/settle');
  for (const name of names) {
    const source = scriptSource(name);
    expect(source.match(/\bK\..*/g), name).toBeNull();
    await expect(redis.client.script('LOAD', source), name).resolves.toMatch(/^\w{40}$/);
  }
});
