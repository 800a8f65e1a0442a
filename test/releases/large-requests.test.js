import { describe, expect, test } from 'vitest';
import { issue, paddedAuthority } from '../support/certificates.js';
import { startOrigin } from '../support/origin.js';
import { startFleet } from '../support/processes.js';
import { RELEASES } from './support.js';

const certificate = await issue();
const tls = paddedAuthority(certificate);

describe.for(RELEASES.slice(0, 1))('a request of megabytes, and $commit', ({ main }) => {
  test.for([
    ['a new API', 'an old worker', undefined, main],
    ['an old API', 'a new worker', main, undefined],
  ])('from %s is sent whole by %s', async ([, , apiMain, workerMain]) => {
    const { api, start } = await startFleet({ workers: 0, main: apiMain });
    await start('worker', {}, workerMain);
    const site = await startOrigin(undefined, { tls: certificate });
    await api.fetch({ url: 'data:,the worker is known' });

    expect((await api.fetch({ url: site.url, tls })).state).toBe('finished');
  });

  test('is not sent without its settings by an old worker that starts later', async () => {
    const { api, start } = await startFleet({ workers: 0 });
    const site = await startOrigin();
    const fetches = [await api.submit({ url: site.url, tls }), await api.submit({ url: site.url, tls, body: 'a' })];

    await start('worker', {}, main);

    expect(await Promise.all(fetches.map(api.ended))).toMatchObject([{ state: 'failed' }, { state: 'failed' }]);
    expect(site.requests).toEqual([]);
  });

  test('is shown and retried by an old API', async () => {
    const { api, start } = await startFleet({ workers: 1 });
    const old = await start('api', {}, main);
    const site = await startOrigin(undefined, { tls: certificate });
    const fetch = await api.fetch({ url: site.url, tls, metadata: 'kept' });

    const { body: retry } = await old.api.post(`/v1/fetches/${fetch.id}/retry`);

    expect(await old.api.ended(retry)).toMatchObject({ state: 'finished', request: fetch.request, metadata: 'kept' });
  });
});
