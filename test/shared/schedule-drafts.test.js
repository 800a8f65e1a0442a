import { expect, test } from 'vitest';
import { writeDraft } from '../../shared/schedules/record.ts';
import { startService, startStores } from '../support/service.js';

const kept = { cron: '@yearly', request: { url: 'data:,kept' } };
const other = { cron: '@yearly', request: { url: 'data:,other' } };
const record = { name: 's', timing: 'another' };

async function startWithSchedule() {
  const yard = await startService();
  const written = await yard.write('/v1/schedules/s', kept);
  const stores = await startStores(yard.redis, { dataDir: yard.dataDir });
  return {
    stores,
    expectNoChange: async () => expect(await yard.read('/v1/schedules/s')).toEqual(written),
    drafts: () => yard.redis.client.keys('*draft*'),
  };
}

test('a draft whose writer has died changes nothing, and expires', async () => {
  const { stores, drafts, expectNoChange } = await startWithSchedule();

  await writeDraft(stores, other);

  expect(await stores.redis.pttl((await drafts())[0])).toBeGreaterThan(0);
  await expectNoChange();
});

test('a write whose draft is gone fails, and changes nothing', async () => {
  const { stores, expectNoChange } = await startWithSchedule();

  await expect(stores.scripts.run('schedules/write', { record, draft: 'gone' })).rejects.toThrow('has expired');

  await expectNoChange();
});

test('a write whose upload has just expired changes nothing, and leaves no draft', async () => {
  const { stores, drafts, expectNoChange } = await startWithSchedule();
  const args = { record: { ...record, uploads: ['u_gone'] }, draft: await writeDraft(stores, other) };

  expect(await stores.scripts.run('schedules/write', args)).toEqual({ missingUpload: 'u_gone' });

  expect(await drafts()).toEqual([]);
  await expectNoChange();
});
