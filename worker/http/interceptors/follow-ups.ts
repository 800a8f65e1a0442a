import type { Call, HopResponse, Interceptor } from '../call.ts';
import { discard } from '../discard.ts';
import { FetchError } from '../errors.ts';
import { hopAtTrail } from '../hop.ts';
import { decideRedirect, type Redirection } from '../redirect.ts';

/** Sends request after request until a response is the final one. */
export const followUps: Interceptor = async (first, next) => {
  const { call } = first;
  for (let hop = first; ; hop = hopAtTrail(first)) {
    const response = await next(hop);
    if (response.match) return response;
    const { url, status, headers } = response;
    const seen = {
      url,
      method: hop.method,
      status,
      locations: headers.all('location'),
      followed: call.trail.redirects,
    };
    const redirection = decideRedirect(seen, call.settings.redirect);
    if (!redirection) return response;
    if (!(redirection instanceof FetchError)) follow(call, response, redirection);
    // The request must be over before its slot is given up.
    await discard(response.body);
    if (redirection instanceof FetchError) throw redirection;
  }
};

function follow(call: Call, { status, url }: HopResponse, to: Redirection): void {
  const { trail } = call;
  const redirect = { status, url: url.href, location: to.url.href };
  trail.redirects.push(redirect);
  trail.url = to.url.href;
  trail.method = to.method;
  trail.withBody &&= to.keepsBody;
  call.hops++;
  call.hopSent = false;
  call.reporter.emit('redirected', redirect);
}
