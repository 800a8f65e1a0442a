import { expect, test } from 'vitest';
import { redirect, startOrigin } from '../support/origin.js';
import { startFleet } from '../support/processes.js';
import { latch, times } from '../support/resources.js';

test('a login on one worker is used by another', async () => {
  const { api, workers, start } = await startFleet({ workers: 1 });
  const site = await startOrigin(({ path, headers }) =>
    path === '/login'
      ? redirect('/home', 303, { 'set-cookie': 'session=s3cret; HttpOnly' })
      : (headers.cookie ?? 'nobody'),
  );
  const login = await api.fetch({ url: `${site.url}/login`, form: { user: 'alice' }, jar: 'alice' });
  expect(login.response.text).toBe('session=s3cret');

  await workers[0].kill('SIGTERM');
  await start('worker');

  expect((await api.fetch({ url: `${site.url}/me`, jar: 'alice' })).response.text).toBe('session=s3cret');
  expect((await api.fetch({ url: `${site.url}/me`, jar: 'bob' })).response.text).toBe('nobody');
  expect((await api.fetch({ url: `${site.url}/me` })).response.text).toBe('nobody');
});

test('two workers that store different cookies in one jar at once lose none', async () => {
  // Three places each, and hosts enough to fill them: six requests can be open only if both workers take part.
  const { api } = await startFleet({ env: { FETCHYARD_CONCURRENCY: '3' } });
  const allOpen = latch();
  const site = await startOrigin(async ({ path, headers }) => {
    if (path === '/show') return headers.cookie;
    if (site.inFlight === 6) allOpen.open();
    await allOpen;
    return { headers: { 'set-cookie': `c${path.slice(1)}=1; Domain=app.localhost` } };
  });

  await Promise.all(times(60, (n) => api.fetch({ url: `${site.as(`h${n % 6}.app.localhost`)}/${n}`, jar: 'shared' })));

  const shown = await api.fetch({ url: `${site.as('app.localhost')}/show`, jar: 'shared' });
  expect(shown.response.text.split('; ').sort()).toEqual(times(60, (n) => `c${n}=1`).sort());
});
