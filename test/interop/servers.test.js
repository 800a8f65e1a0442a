import { createHash, randomBytes } from 'node:crypto';
import { chmodSync, readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { nginxArguments } from '../../bench/support/nginx.ts';
import { issue } from '../support/certificates.js';
import { freePort, times } from '../support/resources.js';
import { startService } from '../support/service.js';
import { debian, startServer } from './support.js';

const api = await startService();
const authority = await issue({ name: 'Own CA', ca: true });
const [server, client] = [await issue({ by: authority }), await issue({ name: 'alice', by: authority })];
const tls = { ca: authority.cert };
const plainPort = await freePort();
const nginx = await startServer(
  'usr/sbin/nginx',
  ({ port, folder }) =>
    nginxArguments(
      folder,
      `server {
      listen 127.0.0.1:${plainPort}; listen 127.0.0.1:${port} ssl http2; root ${folder}; keepalive_requests 20;
      ssl_certificate cert.pem; ssl_certificate_key key.pem; ssl_client_certificate ca.pem; ssl_verify_client optional;
      location = / { return 200 "$server_protocol $ssl_client_s_dn"; }
      location = /page { expires -1; add_header X-Asked $http_if_none_match; } }`,
    ),
  { 'cert.pem': server.cert, 'key.pem': server.key, 'ca.pem': authority.cert, page: 'page' },
);
const [secure, plain] = [`https://${nginx.host}`, `http://127.0.0.1:${plainPort}`];
const ftp = await startServer(
  'usr/bin/python3',
  ({ port, folder }) => [
    '-m',
    'pyftpdlib',
    '-i',
    '127.0.0.1',
    '-p',
    `${port}`,
    '-d',
    folder,
    '-w',
    '-u',
    'me',
    '-P',
    'pw',
  ],
  { 'dir/a ü.txt': 'text' },
);
const ftpUrl = `ftp://me:pw@${ftp.host}`;

describe('nginx', () => {
  test('is trusted by its own authority, speaks HTTP/2 and sees a client certificate', async () => {
    expect((await api.once({ url: secure })).error.code).toBe('ssl_handshake_failed');
    expect((await api.once({ url: secure, tls })).response.text).toBe('HTTP/2.0 ');
    expect((await api.once({ url: secure, tls: { ...tls, ...client } })).response.text).toBe('HTTP/2.0 CN=alice');
  });

  test('loses no POST when it retires HTTP/2 connections', async () => {
    const fetches = await Promise.all(times(150, () => api.once({ url: secure, tls, body: 'x', httpVersion: '2' })));
    expect(fetches.flatMap(({ error }) => error ?? [])).toEqual([]);
  });

  test('revalidates a cached page', async () => {
    await api.once({ url: `${plain}/page`, cache: 'reload' });
    const { response } = await api.once({ url: `${plain}/page`, cache: 'prefer-network' });
    expect(response).toMatchObject({ text: 'page', fromCache: true, headers: { 'x-asked': response.headers.etag } });
  });
});

const tinyproxy = await startServer('usr/bin/tinyproxy', ({ port, write }) => [
  '-d',
  '-c',
  write('conf', `Port ${port}\nListen 127.0.0.1\nBasicAuth me pw\n`),
]);
const microsocks = await startServer('usr/bin/microsocks', ({ port }) => [
  '-i',
  '127.0.0.1',
  '-p',
  `${port}`,
  '-u',
  'me',
  '-P',
  'pw',
]);

describe.each([
  ['http', tinyproxy],
  ['socks5', microsocks],
  ['socks5h', microsocks],
])('a real %s proxy', (scheme, { host }) => {
  test.each([
    [plain, 'HTTP/1.1 '],
    [secure, 'HTTP/2.0 '],
    [`${ftpUrl}/dir/a ü.txt`, 'text'],
  ])('carries %s', async (url, text) => {
    expect(await api.once({ url, tls, proxy: `${scheme}://me:pw@${host}` })).toMatchObject({ response: { text } });
  });

  test.each([
    ['', plain],
    ['', secure],
    ['me:wrong@', secure],
  ])('refuses the login "%s" for %s', async (login, url) => {
    expect((await api.once({ url, tls, proxy: `${scheme}://${login}${host}` })).error.code).toBe(
      'proxy_authentication_required',
    );
  });
});

test('pyftpdlib stores, returns, lists and refuses', async () => {
  const bytes = randomBytes(3e6);
  const { body: upload } = await api.post('/v1/uploads', bytes);
  await api.once({ url: `${ftpUrl}/dir/big`, upload: upload.id });
  expect(readFileSync(`${ftp.folder}/dir/big`).equals(bytes)).toBe(true);
  expect((await api.bytes(await api.once({ url: `${ftpUrl}/%2Fdir/big` }))).equals(bytes)).toBe(true);
  expect((await api.once({ url: `${ftpUrl}/dir/` })).response.text.split('\n').sort()).toEqual(['', 'a ü.txt', 'big']);
  expect((await api.once({ url: `${ftpUrl}/missing` })).error.code).toBe('content_not_found');
  expect((await api.once({ url: `ftp://${ftp.host}/dir/big` })).error.code).toBe('authentication_required');
});

test("Apache's Digest takes the right password only", async () => {
  const modules = ['mpm_event', 'authn_core', 'authn_file', 'authz_core', 'authz_user', 'auth_digest'];
  const users = `me:shop:${createHash('md5').update('me:shop:pw').digest('hex')}\n`;
  const apache = await startServer(
    'usr/sbin/apache2',
    ({ port, folder, write }) => {
      // Started by root, Apache serves as another user.
      for (const path of [process.env.TEST_FOLDER, folder]) chmodSync(path, 0o711);
      const conf = `${modules.map((name) => `LoadModule ${name}_module ${debian.folder}/usr/lib/apache2/modules/mod_${name}.so`).join('\n')}
        ServerName localhost\nListen 127.0.0.1:${port}\nPidFile pid\nErrorLog log\nDefaultRuntimeDir .\nDocumentRoot ${folder}\nUser nobody\nGroup nogroup
        <Location />\nAuthType Digest\nAuthName shop\nAuthUserFile users\nRequire valid-user\n</Location>`;
      return ['-X', '-d', folder, '-f', write('conf', conf)];
    },
    { users, page: 'in' },
  );
  const as = (password) =>
    api.once({
      url: `http://${apache.host}/page?a=b`,
      auth: { username: 'me', password },
      headers: { Connection: 'close' },
    });
  expect((await as('pw')).response.text).toBe('in');
  expect((await as('wrong')).error).toMatchObject({
    code: 'authentication_required',
    details: { scheme: 'digest', rejected: true },
  });
});
