import { LIMITS } from '../../shared/base/limits.ts';
import { isHttp, withoutLogin } from '../../shared/http/rules.ts';
import { parseUrl } from '../../shared/http/written-url.ts';
import type { Settings } from '../../shared/requests/settings.ts';
import { REDIRECT_STATUSES } from '../../shared/schemas/response-rules.ts';
import { urlLengthProblem } from '../../shared/schemas/values.ts';
import { FetchError } from './errors.ts';

export interface RedirectCase {
  url: URL;
  method: string;
  status: number;
  /** Every `Location` header, in wire form. */
  locations: string[];
  /** The redirects that have been followed. */
  followed: { location: string }[];
}

export interface Redirection {
  url: URL;
  method: string;
  keepsBody: boolean;
}

/** Where a response leads, by the rules of the Fetch standard: nowhere, onward, or to an error. */
export function decideRedirect(
  seen: RedirectCase,
  { policy, max }: Settings['redirect'],
): Redirection | FetchError | undefined {
  const [location] = seen.locations;
  if (!REDIRECT_STATUSES.includes(seen.status) || !location || policy === 'manual') return undefined;
  if (seen.locations.some((other) => other !== location)) {
    return new FetchError('protocol_failure', 'The redirect has several different Location headers');
  }
  const url = resolveLocation(location, seen.url);
  if (!url || url.hostname.length > LIMITS.hostnameLength)
    return new FetchError('protocol_failure', 'The redirect has a Location that is not a valid URL');

  const refusal = refusalOf(policy, seen.url, url);
  if (refusal) return new FetchError('insecure_redirect', refusal, { details: { location: url.href } });
  const excess = excessOf([...seen.followed, { location: url.href }], max);
  if (excess) return new FetchError('too_many_redirects', excess, { quotesNothing: true });

  const becomesGet =
    seen.status === 303 ? !['GET', 'HEAD'].includes(seen.method) : seen.status <= 302 && seen.method === 'POST';
  return { url, method: becomesGet ? 'GET' : seen.method, keepsBody: !becomesGet && seen.status !== 303 };
}

export function resolveLocation(location: string, base: URL): URL | undefined {
  // Raw bytes are escaped as they are, whatever encoding the server meant them in.
  const escaped = location.replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`);
  // Without a scheme, two slashes of either kind start a host.
  const written = /^[\0- ]*[/\\][\t\r\n]*[/\\]/.test(escaped) ? `${base.protocol}${escaped}` : escaped;
  if (escaped.length > LIMITS.urlLength || urlLengthProblem(written) || !URL.canParse(escaped, base.href))
    return undefined;
  const url = withoutLogin(parseUrl(escaped, base.href));
  if (!escaped.includes('#')) url.hash = base.hash;
  return url.port === '0' ? undefined : url;
}

function refusalOf(policy: Settings['redirect']['policy'], from: URL, to: URL): string | undefined {
  if (!isHttp(to)) return `A redirect to a ${to.protocol} URL is never followed`;
  if (policy === 'same-origin' && to.origin !== from.origin) {
    return `The redirect leads to ${to.origin}, and redirect.policy is "same-origin"`;
  }
  if (policy === 'no-less-safe' && from.protocol === 'https:' && to.protocol === 'http:') {
    return 'The redirect leads from https to http; set redirect.policy to "always" to follow it';
  }
  return undefined;
}

function excessOf(chain: RedirectCase['followed'], max: number): string | undefined {
  if (chain.length > max) return `There were more than ${max} redirects (redirect.max)`;
  const length = chain.reduce((sum, { location }) => sum + location.length, 0);
  if (length <= LIMITS.redirectsLength) return undefined;
  return `The URLs of the redirects came to more than ${LIMITS.redirectsLength} characters`;
}
