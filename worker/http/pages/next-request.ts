import LinkHeader from 'http-link-header';
import { LIMITS } from '../../../shared/base/limits.ts';
import { toWire } from '../../../shared/http/header-text.ts';
import { parseUrl } from '../../../shared/http/written-url.ts';
import { withCursor } from '../../../shared/requests/pages.ts';
import type { AcceptedRequest } from '../../../shared/requests/submission.ts';
import type { Paginate, PaginationStop } from '../../../shared/schemas/paginate.ts';
import { resolveLocation } from '../redirect.ts';
import type { Found } from './pointer-reader.ts';

export interface SeenPage {
  /** Where the response came from, after any redirects. */
  url: URL;
  /** Its `Link` headers, in wire form. */
  links: string[];
  /** What the pointers `next` and `while` lead to. Absent if the body was needed and is not JSON. */
  body?: { next?: Found; while?: Found };
}

const EMPTY_VALUES = ['null', 'false', '""', '[]', '{}'];

/** The request for the page that follows, or why there is none. */
export function nextRequest(
  request: AcceptedRequest,
  paginate: Paginate,
  page: SeenPage,
): AcceptedRequest | PaginationStop {
  if (!page.body) return 'unreadable';
  if (paginate.while != null && !saysMore(page.body.while)) return 'end';
  if (paginate.next === 'link') return byLink(request, page);

  const found = page.body.next;
  if (!found || EMPTY_VALUES.includes(found.json)) return 'end';
  if (found.isCut || found.json === 'true') return 'unreadable';
  const { param } = paginate;
  if (param?.startsWith('/')) return byBody(request, param, found.json);
  const text: string | undefined = found.json.startsWith('"') ? JSON.parse(found.json) : undefined;
  if (param) return byQuery(request, param, text ?? found.json);
  return text === undefined ? 'unreadable' : byUrl(request, toWire(text.toWellFormed()), page.url);
}

function saysMore(found: Found | undefined): boolean {
  return found !== undefined && (found.json === 'true' || (found.json.startsWith('[') && found.json !== '[]'));
}

function byLink(request: AcceptedRequest, { links, url }: SeenPage): AcceptedRequest | PaginationStop {
  // Other links, such as those to preload, may be many, and need not even be well-formed.
  const headers = links.filter((header) => /next/i.test(header));
  if (headers.some(({ length }) => length > LIMITS.urlLength)) return 'unreadable';
  let next: LinkHeader.Reference | undefined;
  try {
    [next] = headers.flatMap((header) => LinkHeader.parse(header).rel('next'));
  } catch {
    return 'unreadable';
  }
  // Sentry links to a next page from its last one too.
  return !next?.uri || next.results === 'false' ? 'end' : byUrl(request, next.uri, url);
}

function byUrl(request: AcceptedRequest, wire: string, base: URL): AcceptedRequest | PaginationStop {
  const [next, own] = [resolveLocation(wire, base), new URL(request.url)];
  if (!next) return 'unreadable';
  // A server behind a proxy that ends TLS believes that it speaks http.
  const lostTls = own.protocol === 'https:' && next.protocol === 'http:' && next.hostname === own.hostname;
  if (lostTls && ['', own.port || '443'].includes(next.port))
    return { ...request, url: own.origin + next.pathname + next.search };
  return next.origin === own.origin ? { ...request, url: next.href } : 'other_origin';
}

/** The rest of the query stays as it was written, since a server may have signed it or may mind its escapes. */
function byQuery(request: AcceptedRequest, name: string, cursor: string): AcceptedRequest | PaginationStop {
  const { origin, pathname, search } = parseUrl(request.url);
  const pairs = search.length > 1 ? search.slice(1).split('&') : [];
  const others = pairs.filter((pair) => !new URLSearchParams(pair).has(name));
  const query = [...others, `${encodeURIComponent(name)}=${encodeURIComponent(cursor.toWellFormed())}`].join('&');
  const url = `${origin}${pathname}?${query}`;
  return url.length > LIMITS.urlLength ? 'unreadable' : { ...request, url };
}

function byBody(request: AcceptedRequest, pointer: string, cursor: string): AcceptedRequest | PaginationStop {
  const { body } = request;
  const [segment] = body?.segments ?? [];
  const bytes = segment && 'base64' in segment && withCursor(Buffer.from(segment.base64, 'base64'), pointer, cursor);
  if (!body || !bytes) return 'unreadable';
  return { ...request, body: { ...body, size: bytes.length, segments: [{ base64: bytes.toString('base64') }] } };
}
