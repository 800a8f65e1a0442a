import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { PART_BYTES } from '../../shared/bodies/s3-blobs.ts';
import { startLink } from '../support/link.js';
import { startOrigin } from '../support/origin.js';
import { fetchyard, startFleet } from '../support/processes.js';
import { temporaryFolder } from '../support/resources.js';
import { startS3 } from '../support/s3.js';

const s3 = await startS3();
const { api, start, env } = await startFleet({ workers: 0, env: s3.env });
const worker = await start('worker', { FETCHYARD_DATA_DIR: temporaryFolder() });

test.for([100_000, PART_BYTES, 2 * PART_BYTES + 17])(
  '%i bytes go up and come down with no common disk, and are deleted',
  async (size) => {
    const body = randomBytes(size);
    const site = await startOrigin(({ bytes }) => bytes);
    const before = s3.parts();

    const fetch = await api.fetch({ url: site.url, bodyBase64: body.toString('base64') });

    expect((await api.bytes(fetch)).equals(body)).toBe(true);
    const [from, to] = [Math.floor(size / 2) - 33, size - 5];
    const part = await api.get(fetch.response.bodyUrl, { range: `bytes=${from}-${to}` });
    expect(part.bytes.equals(body.subarray(from, to + 1))).toBe(true);
    expect(s3.parts().length - before.length).toBe(2 * Math.ceil(size / PART_BYTES));
    expect(s3.parts().some((path) => readFileSync(path).includes(body.subarray(0, 32)))).toBe(false);
    await api.delete(`/v1/fetches/${fetch.id}`);
    await expect.poll(s3.parts).toEqual(before);
  },
);

test('a download can be followed before its end, and a canceled one leaves no part', async () => {
  const site = await startOrigin((_, response) => void response.write('first words'));
  const { id } = await api.submit({ url: site.url });
  const { body } = await api.open('GET', `/v1/fetches/${id}/body?follow=true`);
  const chunks = body[Symbol.asyncIterator]();

  expect(String((await chunks.next()).value)).toBe('first words');
  await api.post(`/v1/fetches/${id}/cancel`);

  await expect(chunks.next()).rejects.toThrow();
  await expect.poll(s3.parts).toEqual([]);
});

test('a broken connection to the store is tried again', async () => {
  const link = await startLink(s3.port);
  const { api: shaky } = await start('api', { FETCHYARD_S3_URL: env.FETCHYARD_S3_URL.replace(s3.port, link.port) });
  const site = await startOrigin(({ bytes }) => `${bytes.length}`);

  link.dropReplyTo = /^PUT/;
  const fetch = await shaky.fetch({ url: site.url, body: 'x'.repeat(100_000) });

  expect([link.dropped, fetch.response.text]).toEqual([1, '100000']);
});

test.for([
  [{ FETCHYARD_S3_ACCESS_KEY: 'wrong' }, /FETCHYARD_S3_URL failed: \w+ got 403/],
  [{ FETCHYARD_S3_URL: `http://127.0.0.1:${s3.port}/absent` }, /NoSuchBucket/],
  [{ FETCHYARD_S3_SECRET_KEY: '' }, /FETCHYARD_S3_SECRET_KEY .* is required/],
])('with %j a worker does not start', async ([own, reason]) => {
  const refused = fetchyard(['worker'], { ...env, ...own });
  expect([await refused.exited, refused.output]).toEqual([1, expect.stringMatching(reason)]);
});

test('a process whose body store is not that of the others says so at start', async () => {
  expect(worker.output).not.toContain('does not share');
  expect((await start('api', { FETCHYARD_S3_URL: '' })).output).toContain('does not share its body store');

  const folders = await startFleet({ workers: 1 });
  expect(folders.apiProcess.output + folders.workers[0].output).not.toContain('does not share');
  expect((await folders.start('worker', { FETCHYARD_DATA_DIR: temporaryFolder() })).output).toContain('does not share');
});
