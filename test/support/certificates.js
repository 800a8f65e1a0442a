import { createPrivateKey, generateKeyPairSync, randomBytes, webcrypto } from 'node:crypto';
import { isIP } from 'node:net';
import * as x509 from '@peculiar/x509';

const ALGORITHM = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' };
const DAY_MS = 86_400_000;

export const trustedAuthority = () => JSON.parse(process.env.TEST_AUTHORITY);

/** Makes `{cert, key}` in PEM, self-signed unless `by` is given. */
export async function issue({ name = 'localhost', hosts, ca = false, by, fromDays = -1, toDays = 1 } = {}) {
  const pair = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const signer = (by ? createPrivateKey(by.key) : pair.privateKey).export({ type: 'pkcs8', format: 'der' });
  const names = (hosts ?? ['localhost', '*.app.localhost', 'app.localhost', '127.0.0.1', '::1']).map((value) => ({
    type: isIP(value) ? 'ip' : 'dns',
    value,
  }));
  const certificate = await x509.X509CertificateGenerator.create(
    {
      serialNumber: `01${randomBytes(8).toString('hex')}`,
      subject: `CN=${name}`,
      issuer: by ? new x509.X509Certificate(by.cert).subject : `CN=${name}`,
      notBefore: new Date(Date.now() + fromDays * DAY_MS),
      notAfter: new Date(Date.now() + toDays * DAY_MS),
      signingAlgorithm: ALGORITHM,
      publicKey: pair.publicKey.export({ type: 'spki', format: 'der' }),
      signingKey: await webcrypto.subtle.importKey('pkcs8', signer, ALGORITHM, false, ['sign']),
      extensions: [
        new x509.BasicConstraintsExtension(ca, undefined, true),
        ...(ca ? [] : [new x509.SubjectAlternativeNameExtension(names)]),
      ],
    },
    webcrypto,
  );
  return { cert: `${certificate.toString('pem')}\n`, key: pair.privateKey.export({ type: 'pkcs8', format: 'pem' }) };
}

export const trustedCertificate = (options) => issue({ ...options, by: trustedAuthority() });

/** A `tls` setting of 4 MB that trusts this certificate. */
export const paddedAuthority = ({ cert }) => ({ ca: [1, 2, 3, 4].map(() => `# ${'x'.repeat(1e6)}\n${cert}`) });
