import { createPrivateKey, X509Certificate } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { issue, trustedAuthority, trustedCertificate } from '../support/certificates.js';
import { redirect, startOrigin } from '../support/origin.js';
import { startService } from '../support/service.js';

const api = await startService();
const authority = await issue({ name: 'Own CA', ca: true });
const middle = await issue({ name: 'Middle', ca: true, by: trustedAuthority() });
const EXPIRED = { fromDays: -3, toDays: -2 };
const withChain = (leaf, ...issuers) => ({ key: leaf.key, cert: leaf.cert + issuers.map(({ cert }) => cert).join('') });
const codesOf = ({ error }) => error?.details.problems.map(({ code }) => code);

describe.each([
  [['expired'], () => trustedCertificate(EXPIRED)],
  [['not_yet_valid'], () => trustedCertificate({ fromDays: 1, toDays: 2 })],
  [['hostname_mismatch'], () => trustedCertificate({ hosts: ['other.localhost'] })],
  [['self_signed'], () => issue()],
  [['untrusted_root'], async () => withChain(await issue({ by: authority }), authority)],
  [['missing_intermediate'], () => issue({ by: middle })],
  [['expired', 'self_signed', 'hostname_mismatch'], () => issue({ ...EXPIRED, hosts: ['other.localhost'] })],
  [['expired', 'missing_intermediate'], () => issue({ ...EXPIRED, by: authority })],
  [
    ['expired', 'invalid_chain'],
    async () => withChain(await issue({ ...EXPIRED, by: { cert: middle.cert, key: authority.key } }), middle),
  ],
])('a certificate that is %j', (codes, make) => {
  test('fails with every problem and sends nothing, until all are ignored or its fingerprint is accepted', async () => {
    const tls = await make();
    const origin = await startOrigin(undefined, { tls });
    const fingerprint = new X509Certificate(tls.cert).fingerprint256;
    const failed = await api.fetch({ url: origin.url, body: 'secret', tls: { ignoreErrors: codes.slice(1) } });
    expect(codesOf(failed)).toEqual(codes);
    expect(failed.error).toMatchObject({ code: 'ssl_handshake_failed', requestSent: false, retryable: false });
    expect(failed.error.details.chain[0]).toMatchObject({ subject: 'CN=localhost', fingerprint });
    expect((await api.fetch({ url: origin.url, tls: { ignoreErrors: codes.slice(0, -1) } })).state).toBe('failed');
    expect(origin.requests).toEqual([]);

    const typed = `sha256:${fingerprint.replaceAll(':', '').toLowerCase()}`;
    for (const settings of [{ ignoreErrors: codes }, { acceptFingerprints: [typed] }]) {
      expect((await api.fetch({ url: origin.url, tls: settings })).state).toBe('finished');
    }
    // The connections that were just accepted are alive, and must not serve a stricter fetch.
    expect((await api.fetch({ url: origin.url })).state).toBe('failed');
  });
});

test.each([
  ['clean', (pem) => pem],
  ['with a mark, CRLF and text around it', (pem) => `\ufeffsubject=x\r\n${pem.replaceAll('\n', '\r\n')}end`],
  ['on one line', (pem) => pem.replaceAll('\n', ' ')],
  ['with escaped line breaks', (pem) => pem.replaceAll('\n', '\\n')],
])("an own authority, %s, is trusted beside the system's", async (_, save) => {
  for (const tls of [await issue({ by: authority }), await trustedCertificate()]) {
    const origin = await startOrigin(undefined, { tls });
    expect((await api.fetch({ url: origin.url, tls: { ca: save(authority.cert) } })).state).toBe('finished');
  }
});

describe('a client certificate', async () => {
  const client = await issue({ name: 'alice', by: authority });
  const asking = async (rejectUnauthorized) => ({
    tls: { ...(await trustedCertificate()), ca: authority.cert, requestCert: true, rejectUnauthorized },
  });
  const greet = ({ socket }) => socket.getPeerCertificate().subject?.CN ?? 'nobody';

  test("is shown to the request's own origin only, and never on another fetch's connection", async () => {
    const other = await startOrigin(greet, await asking(false));
    const origin = await startOrigin(
      (request) => (request.path === '/away' ? redirect(other.url) : greet(request)),
      await asking(false),
    );
    const text = async (request) => (await api.fetch({ url: origin.url, ...request })).response.text;
    expect(await text({ tls: client })).toBe('alice');
    expect(await text({})).toBe('nobody');
    expect(await text({ tls: client, url: `${origin.url}/away` })).toBe('nobody');

    const both = client.cert + client.key;
    const shown = await api.write('/v1/managers/alice', { tls: { cert: both, key: both }, origins: [origin.url] });
    expect(JSON.stringify(shown)).not.toContain('PRIVATE');
    await api.write('/v1/managers/alice', shown);
    expect([await text({ manager: 'alice' }), await text({ manager: 'alice', url: other.url })]).toEqual([
      'alice',
      'nobody',
    ]);
  });

  test.each(['pkcs8', 'sec1'])('may have an encrypted %s key', async (type) => {
    const origin = await startOrigin(greet, await asking(true));
    const key = createPrivateKey(client.key).export({ type, format: 'pem', cipher: 'aes-256-cbc', passphrase: 'open' });
    expect(
      (await api.fetch({ url: origin.url, tls: { cert: client.cert, key, passphrase: 'open' } })).response.text,
    ).toBe('alice');
    expect((await api.post('/v1/fetches', { url: origin.url, tls: { cert: client.cert, key } })).body.detail).toMatch(
      /passphrase/,
    );
  });

  test('that is missing fails the handshake', async () => {
    const origin = await startOrigin(greet, await asking(true));
    expect((await api.once({ url: origin.url })).error).toMatchObject({
      code: 'ssl_handshake_failed',
      message: expect.stringMatching(/certificate required/),
    });
  });

  test.each([
    ['tls.ca', { ca: '/etc/ssl/ca.pem' }],
    ['tls.key', { cert: client.cert }],
    ['tls.key', { cert: client.cert, key: authority.key }],
    ['tls.ignoreErrors', { ignoreErrors: true }],
    ['tls.acceptFingerprints.0', { acceptFingerprints: ['ab:cd'] }],
  ])('a wrong %s is refused at once (%#)', async (path, tls) => {
    expect((await api.post('/v1/fetches', { url: 'https://localhost/', tls })).body.errors).toMatchObject([{ path }]);
  });
});
