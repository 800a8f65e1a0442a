import { createHash } from 'node:crypto';
import { toWire } from '../../../shared/http/header-text.ts';
import type { Login } from '../../../shared/http/rules.ts';
import type { OutgoingBody } from '../transport/connection.ts';

type Params = Record<string, string>;

/** Node's names for the algorithms of RFC 7616, weakest first. */
const HASHES = new Map([
  ['md5', 'md5'],
  ['sha-256', 'sha256'],
  ['sha-512-256', 'sha512-256'],
]);

function hashOf({ algorithm = 'md5' }: Params): string | undefined {
  return HASHES.get(algorithm.toLowerCase().replace(/-sess$/, ''));
}

/** `auth` is preferred, since it spares reading the body twice. Empty for the form of RFC 2069, which has none. */
function qopOf({ qop }: Params): string | undefined {
  if (!qop) return '';
  const offered = qop.toLowerCase().split(/[\s,]+/);
  return ['auth', 'auth-int'].find((known) => offered.includes(known));
}

/** 0 for a challenge that cannot be answered. */
export function digestStrength(params: Params): number {
  if (params.nonce === undefined || qopOf(params) === undefined) return 0;
  return [...HASHES.values()].indexOf(hashOf(params) ?? '') + 1;
}

export interface DigestRequest {
  method: string;
  uri: string;
  body?: OutgoingBody;
  cnonce: string;
}

/** The `Authorization` value, in wire form, for the first use of a challenge's nonce. */
export async function digestAuthorization(params: Params, login: Login, request: DigestRequest): Promise<string> {
  const { realm = '', nonce = '', opaque, algorithm } = params;
  const { method, uri, cnonce } = request;
  const name = hashOf(params) ?? 'md5';
  const hash = (...parts: string[]): string => createHash(name).update(parts.join(':'), 'latin1').digest('hex');
  const qop = qopOf(params);
  const nc = '00000001';
  const username = toWire(login.username);

  const secret = hash(username, realm, toWire(login.password));
  const a1 = /-sess$/i.test(algorithm ?? '') ? hash(secret, nonce, cnonce) : secret;
  const a2 = qop === 'auth-int' ? hash(method, uri, await hashBody(name, request.body)) : hash(method, uri);
  const response = qop ? hash(a1, nonce, nc, cnonce, qop, a2) : hash(a1, nonce, a2);

  const hidesName = params.userhash?.toLowerCase() === 'true';
  const quoted = { username: hidesName ? hash(username, realm) : username, realm, nonce, uri, response, opaque };
  const fields = Object.entries(quoted).flatMap(([key, value]) =>
    value === undefined ? [] : `${key}="${value.replace(/["\\]/g, '\\$&')}"`,
  );
  if (algorithm) fields.push(`algorithm=${algorithm}`);
  if (qop) fields.push(`qop=${qop}`, `nc=${nc}`, `cnonce="${cnonce}"`);
  if (hidesName) fields.push('userhash=true');
  return `Digest ${fields.join(', ')}`;
}

async function hashBody(name: string, body: OutgoingBody | undefined): Promise<string> {
  const hash = createHash(name);
  const source = body?.open() ?? [];
  for await (const chunk of Buffer.isBuffer(source) ? [source] : source) hash.update(chunk);
  return hash.digest('hex');
}
