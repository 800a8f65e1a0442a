import { Readable } from 'node:stream';
import { LIMITS } from '../../../shared/base/limits.ts';
import { inlineBody } from '../../../shared/http/inline-body.ts';
import { REDIRECT_STATUSES, type ResponseRule } from '../../../shared/schemas/response-rules.ts';
import type { Aborter } from '../../aborter.ts';
import type { Hop, HopResponse, Interceptor, Next } from '../call.ts';
import { codingsOf } from '../codings/codings.ts';
import { type Peeked, peek } from '../peek.ts';
import { resolveLocation } from '../redirect.ts';
import { candidatesFor, matchesBody, needsBody, type SeenBody } from '../rules.ts';
import { decodedBody } from './decoding.ts';

/** Marks a response with the first of the caller's rules that it matches. `verdict.ts` says what follows. */
export const rules: Interceptor = (hop, next) => {
  const given = hop.call.settings.rules;
  return given ? withMatch(given, hop, next) : next(hop);
};

async function withMatch(given: ResponseRule[], hop: Hop, next: Next): Promise<HopResponse> {
  const response = await next(hop);
  const { status, headers, url } = response;
  const [location] = REDIRECT_STATUSES.includes(status) ? headers.all('location') : [];
  const target = location && resolveLocation(location, url)?.href;
  const wouldBeFollowed = Boolean(location) && hop.call.settings.redirect.policy !== 'manual';
  const candidates = candidatesFor(given, { status, headers, target, wouldBeFollowed });
  const [first] = candidates;
  if (!first || !needsBody(first.when)) return { ...response, match: first };

  const peeked = await peek(response.body, LIMITS.ruleBodyBytes);
  const seen = seenBody(await decodedStart(peeked, response, hop.aborter), headers.get('content-type'));
  return { ...response, body: peeked.body, match: candidates.find(({ when }) => matchesBody(when, seen)) };
}

type Start = Omit<Peeked, 'body'>;

/** With `decompress: false` the body stays as it came, and only the rules' copy is decoded, as far as it goes. */
async function decodedStart(peeked: Start, { decoded, headers }: HopResponse, aborter: Aborter): Promise<Start> {
  const codings = decoded ? [] : codingsOf(headers.get('content-encoding'));
  if (codings.length === 0) return peeked;
  const chunks: Buffer[] = [];
  let [length, isWhole] = [0, false];
  try {
    for await (const chunk of decodedBody(Readable.from([peeked.start]), codings, aborter)) {
      chunks.push(chunk);
      length += chunk.length;
      if (length > LIMITS.ruleBodyBytes) break;
    }
    isWhole = length <= LIMITS.ruleBodyBytes;
  } catch {
    // The copy was cut off, or the coding is broken. What came out until then counts.
  }
  return { start: Buffer.concat(chunks).subarray(0, LIMITS.ruleBodyBytes), isWhole };
}

function seenBody({ start, isWhole }: Start, contentType: string | undefined): SeenBody {
  const shown = inlineBody(isWhole ? start : withoutCutLetter(start), contentType);
  const text = 'text' in shown ? shown.text : start.toString();
  try {
    return { text, json: isWhole ? JSON.parse(text) : undefined };
  } catch {
    return { text };
  }
}

/** Half a letter at the end would make UTF-8 pass for another encoding. */
function withoutCutLetter(bytes: Buffer): Buffer {
  const cut = /[\xc2-\xdf]$|[\xe0-\xef][\x80-\xbf]?$|[\xf0-\xf4][\x80-\xbf]{0,2}$/.exec(
    bytes.subarray(-3).toString('latin1'),
  );
  return cut ? bytes.subarray(0, -cut[0].length) : bytes;
}
