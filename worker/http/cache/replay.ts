import { addAbortSignal, Readable } from 'node:stream';
import { now } from '../../../shared/base/clock.ts';
import type { CachedResponse } from '../../../shared/cache/store.ts';
import type { Hop, HopResponse } from '../call.ts';
import { HeaderList } from '../header-list.ts';
import { callerHolds } from './conditions.ts';
import { Judged } from './policy.ts';

/**
 * A stored response as the answer to a hop, or a 304 if the caller says that it holds it. If the server has just answered,
 * the cookies that it set are new, and go on to the jar.
 */
export function replay(hop: Hop, { head, body }: CachedResponse, answer?: HopResponse): HopResponse {
  const { headers, ageSeconds } = new Judged(head, now());
  const isHeld = head.status < 300 && callerHolds(hop.headers, headers, now());
  const shown = isHeld ? headers.filter((name) => !/^content-(?!location)/i.test(name)) : headers;
  const cookies = answer?.headers.filter((name) => /^set-cookie$/i.test(name)).entries ?? [];
  return {
    url: hop.url,
    status: isHeld ? 304 : head.status,
    httpVersion: head.httpVersion,
    headers: new HeaderList([...shown.with('age', String(ageSeconds)).entries, ...cookies]),
    body: addAbortSignal(
      hop.aborter.signal,
      Readable.from(isHeld ? [] : body(hop.aborter.signal), { objectMode: false }),
    ).on('error', () => {}),
    fromCache: true,
    inPlaceOf: answer?.status === 304 ? undefined : answer,
  };
}
