import { createPrivateKey, X509Certificate } from 'node:crypto';
import { z } from 'zod';
import { InvalidInput } from '../base/errors.ts';
import { LIMITS, MIB } from '../base/limits.ts';
import { checkedFirst, fields } from './parse.ts';

const CERTIFICATE_PROBLEMS = [
  'expired',
  'not_yet_valid',
  'hostname_mismatch',
  'self_signed',
  'untrusted_root',
  'missing_intermediate',
  'invalid_chain',
] as const;

export type CertificateProblem = (typeof CERTIFICATE_PROBLEMS)[number];

/** SHA-256, in any of its usual spellings. It is kept as OpenSSL prints it. */
export const fingerprintSchema = z
  .string()
  .max(500, { abort: true })
  .overwrite((text) =>
    text
      .replace(/^\s*sha-?256( fingerprint)?[:=/ ]/i, '')
      .replace(/[\s:]/g, '')
      .toUpperCase()
      .replace(/..(?=.)/g, '$&:'),
  )
  .regex(/^([0-9A-F]{2}:){31}[0-9A-F]{2}$/, 'must be a SHA-256 fingerprint: 64 hexadecimal digits');

/** The blocks of one kind in a PEM text, whatever stands around them and however its lines were broken. */
export function pemBlocks(text: string, kind: 'CERTIFICATE' | 'PRIVATE KEY'): string[] {
  const parts = text.replace(/\\[rn]/g, '\n').split(/-----(BEGIN|END) ([A-Z ]{1,40})-----/);
  const blocks: string[] = [];
  for (let at = 1; at < parts.length; at += 3) {
    const [mark, label = '', content = ''] = parts.slice(at, at + 3);
    if (mark !== 'BEGIN' || !label.endsWith(kind)) continue;
    // Keys that OpenSSL encrypted in its old way have header lines.
    const headers = (content.match(/(Proc-Type|DEK-Info): \S+/g) ?? []).map((line) => `${line}\n`).join('');
    const base64 = content.replace(/(Proc-Type|DEK-Info): \S+|\s/g, '').replace(/.{1,64}/g, '$&\n');
    blocks.push(`-----BEGIN ${label}-----\n${headers}${headers && '\n'}${base64}-----END ${label}-----\n`);
  }
  return blocks;
}

function isCertificate(pem: string): boolean {
  try {
    return new X509Certificate(pem).raw.length > 0;
  } catch {
    return false;
  }
}

const pemText = z.string().max(MIB, { abort: true });

const certificates = pemText.refine((text) => {
  const blocks = pemBlocks(text, 'CERTIFICATE');
  return blocks.length > 0 && blocks.every(isCertificate);
}, 'must be the text of PEM certificates, from "-----BEGIN CERTIFICATE-----" on');

/** OpenSSL is slow to read a certificate. */
function checkCount(ca: unknown, context: z.RefinementCtx): void {
  const text = [ca]
    .flat()
    .filter((each) => typeof each === 'string')
    .join();
  const most = LIMITS.trustedCertificates;
  if (text.split('-----BEGIN', most + 2).length > most + 1) context.addIssue(`must be at most ${most} certificates`);
}

export const tlsSchema = fields({
  ca: checkedFirst(checkCount, z.union([certificates, z.array(certificates).max(LIMITS.listItems)], 'must be PEM text'))
    .nullish()
    .describe("Trusted beside the system's authorities."),
  cert: certificates
    .nullish()
    .describe("The client's certificate, followed by its intermediates. Shown only to the request's own origin."),
  key: pemText
    .refine((text) => pemBlocks(text, 'PRIVATE KEY').length === 1, 'must be the text of one PEM private key')
    .nullish(),
  passphrase: z.string().max(1024).nullish(),
  acceptFingerprints: z
    .array(fingerprintSchema)
    .max(LIMITS.listItems)
    .nullish()
    .describe('A server certificate with one of these is accepted whatever is wrong with it.'),
  ignoreErrors: z
    .array(z.enum(CERTIFICATE_PROBLEMS), `must be a list of problems to ignore: ${CERTIFICATE_PROBLEMS.join(', ')}`)
    .max(LIMITS.listItems)
    .nullish(),
  legacy: z
    .boolean()
    .nullish()
    .describe('Allows an old server: TLS 1.0 and 1.1, no secure renegotiation, and weak keys and signatures.'),
}).meta({ id: 'Tls' });

export type TlsSettings = z.output<typeof tlsSchema>;

/** For merged settings, since the certificate and its key may come from different layers. */
export function checkClientCertificate({ cert, key, passphrase }: TlsSettings): void {
  if (!cert && !key) return;
  if (!cert || !key) throw InvalidInput.at(cert ? 'tls.key' : 'tls.cert', 'is required: "cert" and "key" go together');
  let fits: boolean;
  try {
    const opened = createPrivateKey({ key: pemBlocks(key, 'PRIVATE KEY').join(''), passphrase: passphrase ?? '' });
    fits = new X509Certificate(pemBlocks(cert, 'CERTIFICATE').join('')).checkPrivateKey(opened);
  } catch {
    throw InvalidInput.at('tls.key', 'cannot be read; if it is encrypted, give its "passphrase"');
  }
  if (!fits) throw InvalidInput.at('tls.key', 'is not the key of the first certificate in "cert"');
}
