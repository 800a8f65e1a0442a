import { hash, timingSafeEqual } from 'node:crypto';
import type { RequestHandler } from 'express';
import { isLoopbackName } from '../shared/http/host.ts';
import { Problem } from './problems.ts';

export function requireKey(keys: string[]): RequestHandler {
  // Digests have one length, so comparing them tells nothing of a key's.
  const digest = (key: string): Buffer => hash('sha256', key, 'buffer');
  const digests = keys.map(digest);
  return (request, _response, next) => {
    const given = /^Bearer +(\S+)$/i.exec(request.headers.authorization ?? '')?.[1];
    const offered = digest(given ?? '');
    const matches = digests.filter((known) => timingSafeEqual(known, offered));
    if (matches.length > 0) return next();
    const detail = given ? 'The key is not one of FETCHYARD_API_KEYS' : 'Send a key as "Authorization: Bearer KEY"';
    throw new Problem(401, 'unauthorized', detail, { headers: { 'WWW-Authenticate': 'Bearer' } });
  };
}

/** A web page can make a browser send requests to loopback: directly, or through a name that it rebinds. */
export const requireLocalCaller: RequestHandler = (request, _response, next) => {
  const { host = '', origin } = request.headers;
  const refuse = (what: string): Problem =>
    new Problem(403, 'forbidden', `Without FETCHYARD_API_KEYS, a request with a foreign ${what} is refused`);
  if (!isLoopbackName(host.replace(/:\d+$/, ''))) throw refuse('Host');
  if (origin !== undefined && origin !== `http://${host}`) throw refuse('Origin');
  // An image or a script tag sends no Origin.
  if (/^(cross|same)-site$/.test(request.get('sec-fetch-site') ?? '')) throw refuse('Origin');
  next();
};
