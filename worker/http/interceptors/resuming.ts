import type { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { now } from '../../../shared/base/clock.ts';
import type { BlobStore } from '../../../shared/bodies/blobs.ts';
import { hostOf } from '../../../shared/http/host.ts';
import { KeptBody } from '../../attempts/kept-body.ts';
import { type Call, EarlyOutcome, type Hop, type HopResponse, type Interceptor, type Next } from '../call.ts';
import { ACCEPTED_CODINGS } from '../codings/codings.ts';
import { derivedBody } from '../derived-body.ts';
import { discard } from '../discard.ts';
import { tooLargeError } from '../errors.ts';
import { HeaderList } from '../header-list.ts';
import { hopAtTrail, startOver } from '../hop.ts';
import { peek } from '../peek.ts';
import { judgeRange, type Piece, rangeStart, wholeHeaders } from '../resume/range.ts';
import { isSameResource, isSameVersion, strongValidator } from '../resume/version.ts';
import { judge } from '../verdict.ts';

/** How servers answer a signed URL that has expired. */
const EXPIRED_STATUSES = [400, 401, 403, 404, 410];

/** The answer to a range may or may not continue what was kept. */
class Doubt extends Error {}

/** Goes on from where an earlier attempt broke. If that fails, it asks the first URL again, and at last for the whole. */
export function resuming(blobs: BlobStore): Interceptor {
  return (hop, next) => (hop.call.record.attempts ? resume(blobs, hop, next) : next(hop));
}

async function resume(blobs: BlobStore, hop: Hop, next: Next): Promise<HopResponse> {
  const { call, aborter } = hop;
  const { trail, record, request } = call;
  call.kept = await KeptBody.open(call, blobs, aborter.signal);
  const isPlainGet = request.method === 'GET' && !request.body;
  const mayGoBack = trail.redirects.length > 0 && isPlainGet && trail.wentBackIn !== record.attempt?.event;

  let response = await next(hop).catch(unlessDoubt);
  if (mayGoBack && (!response || mayHaveExpired(call, response))) {
    if (response) await discard(response.body);
    startOver(call);
    trail.wentBackIn = record.attempt?.event;
    response = await next(hopAtTrail(hop)).catch(unlessDoubt);
  }
  if (response) return response;
  call.kept?.drop();
  call.hops++;
  return next(hopAtTrail(hop));
}

function unlessDoubt(error: unknown): undefined {
  if (!(error instanceof Doubt)) throw error;
}

function mayHaveExpired({ kept, settings }: Call, response: HopResponse): boolean {
  const { error } = judge(response, settings.acceptStatus, now());
  if (error?.retryable) return false;
  // In place of the file may come a page that says so, with any status.
  if (kept) return response.status !== 200 || !isSameVersion(new HeaderList(kept.version.headers), response.headers);
  return error !== undefined && EXPIRED_STATUSES.includes(response.status);
}

/** Asks for the rest of what was kept, and makes one whole 200 of the two for all above. */
export const ranges: Interceptor = (hop, next) => {
  const { kept } = hop.call;
  const continues = kept && hop.method === 'GET' && isSameResource(new URL(kept.version.url), hop.url);
  return continues ? askForRest(kept, hop, next) : next(hop);
};

async function askForRest(kept: KeptBody, hop: Hop, next: Next): Promise<HopResponse> {
  const { call, url } = hop;
  const first = new HeaderList(kept.version.headers);
  const start = rangeStart(first, kept.size, kept.version.url === url.href);
  const seen = await buffer(kept.read(start));
  const uncoded =
    hop.headers.get('accept-encoding') === ACCEPTED_CODINGS ? hop.headers.without('accept-encoding') : hop.headers;
  const headers = uncoded.with('Range', `bytes=${start}-`).with('If-Range', strongValidator(first) ?? '');
  const response = await next({ ...hop, headers });

  const piece = judgeRange({ headers: first, kept: kept.size, start }, response);
  if (piece === 'unrelated') return response;
  const rest = piece !== 'doubtful' && (await behind(seen, response.body));
  if (!rest) {
    await discard(response.body);
    throw new Doubt();
  }
  if (piece.total > call.settings.maxBytes) {
    rest.destroy();
    throw tooLargeError(call.settings.maxBytes);
  }
  const sized = first.with('Content-Length', String(piece.total));
  kept.version = { url: url.href, headers: [...sized.entries] };
  const whole = { status: 200, statusText: undefined, headers: wholeHeaders(sized, response.headers) };
  return { ...response, ...whole, body: derivedBody(rest, joined(call, kept, { rest, ...piece })), resumed: true };
}

/** What follows the bytes that were seen before, if the body begins with them. */
async function behind(seen: Buffer, source: Readable): Promise<Readable | undefined> {
  if (seen.length === 0) return source;
  const { start, body } = await peek(source, seen.length);
  if (start.equals(seen)) return derivedBody(body, skipping(seen.length, body));
  body.destroy();
  return undefined;
}

async function* skipping(bytes: number, body: Readable): AsyncGenerator<Buffer> {
  let left = bytes;
  for await (const chunk of body) {
    if (chunk.length > left) yield chunk.subarray(left);
    left = Math.max(0, left - chunk.length);
  }
}

/** Nothing is passed on until all has arrived, so that the kept bytes are read once, however often the link breaks. */
async function* joined(call: Call, kept: KeptBody, piece: Piece & { rest: Readable }): AsyncGenerator<Buffer> {
  await kept.append(piece.rest, piece);
  if (piece.end < piece.total) {
    const { trail } = call;
    const gate = hostOf(new URL(trail.url));
    throw new EarlyOutcome({ outcome: 'again', begun: true, gate, unsafe: false, checkpoint: trail });
  }
  call.clock.stop();
  yield* kept.read(0);
}
