import { randomBytes } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { PART_BYTES } from '../../shared/bodies/s3-blobs.ts';
import { startOrigin } from '../support/origin.js';
import { fetchyard, startFleet } from '../support/processes.js';
import { times, until } from '../support/resources.js';
import { LACKS_CONDA } from './conda.js';
import { startSeaweed } from './seaweedfs.js';

describe.skipIf(LACKS_CONDA)('with SeaweedFS as the body store', { timeout: 300_000 }, async () => {
  if (LACKS_CONDA) return;
  const seaweed = await startSeaweed();
  const { api, env, workers } = await startFleet({ workers: 1, env: seaweed.env() });

  test('a body of several parts goes up, comes down in ranges, and is deleted', async () => {
    const body = randomBytes(2 * PART_BYTES + 17);
    const site = await startOrigin(({ bytes }) => bytes);

    const fetch = await api.fetch({ url: site.url, bodyBase64: body.toString('base64') });

    expect((await api.bytes(fetch)).equals(body)).toBe(true);
    const range = await api.get(fetch.response.bodyUrl, { range: `bytes=${PART_BYTES - 5}-${PART_BYTES + 4}` });
    expect(range.bytes).toEqual(body.subarray(PART_BYTES - 5, PART_BYTES + 5));
    expect(await seaweed.parts()).toHaveLength(6);
    await api.delete(`/v1/fetches/${fetch.id}`);
    await expect.poll(seaweed.parts).toEqual([]);
    expect(workers[0].output).not.toContain('denies');
  });

  test('a bucket with Object Lock takes a body that is followed while it grows', async () => {
    const created = await seaweed.call('/locked', {
      method: 'PUT',
      headers: { 'x-amz-bucket-object-lock-enabled': 'true' },
    });
    expect(created.status).toBe(200);
    const { api: locked } = await startFleet({ workers: 1, env: seaweed.env('yard', 'locked') });
    const [start, rest] = [randomBytes(1000), randomBytes(100_000)];
    let answer;
    const site = await startOrigin((_, response) => {
      answer = response;
      response.write(start);
    });

    const fetch = await locked.submit({ url: site.url });
    const { body } = await locked.open('GET', `/v1/fetches/${fetch.id}/body?follow=true`);
    answer.end(rest);

    expect(Buffer.concat(await body.toArray()).equals(Buffer.concat([start, rest]))).toBe(true);
  });

  test.for([
    [{ FETCHYARD_S3_SECRET_KEY: 'wrong' }, 'check FETCHYARD_S3_SECRET_KEY'],
    [{ FETCHYARD_S3_ACCESS_KEY: 'wrong' }, 'check FETCHYARD_S3_ACCESS_KEY'],
    [seaweed.env('reader'), 'the permission PutObject'],
  ])('a key that does not fit is refused at start: %#', async ([own, reason]) => {
    const refused = fetchyard(['worker'], { ...env, ...own });
    expect([await refused.exited, refused.output]).toEqual([1, expect.stringContaining(reason)]);
  });

  test('no fetch fails, and no POST is repeated, when it is killed and started again under 600 bodies', async () => {
    const filler = randomBytes(100_000);
    const bodyOf = (path) => Buffer.concat([Buffer.from(path), filler]);
    const site = await startOrigin(({ path }) => bodyOf(path));
    const requests = times(600, (n) => ({ url: `${site.url}/${n}`, method: n % 2 ? 'POST' : 'GET' }));
    const { body: batch } = await api.post('/v1/batches', { requests });

    await until(() => site.requests.length >= 100);
    await seaweed.killAndRestart();
    expect(site.requests.length).toBeLessThan(600);
    await seaweed.untilBack();

    const { counts } = await api.read(`/v1/batches/${batch.id}?wait=150`);
    expect(counts, workers[0].output.slice(-4000)).toMatchObject({ finished: 600 });
    const lines = (await api.read(`/v1/batches/${batch.id}/results`)).trim().split('\n');
    const results = lines.map((line) => JSON.parse(line));
    expect(results.map(({ error }) => error)).toEqual(times(600, () => null));
    expect(site.requests.filter(({ method }) => method === 'POST')).toHaveLength(300);
    for (const fetch of results) expect((await api.bytes(fetch)).equals(bodyOf(`/${fetch.batchIndex}`))).toBe(true);
  });
});
