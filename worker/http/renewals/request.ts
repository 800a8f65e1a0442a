import { LIMITS, SECOND_MS } from '../../../shared/base/limits.ts';
import { type Manager, settingsFor } from '../../../shared/managers/manager.ts';
import { mergeSettings } from '../../../shared/requests/settings.ts';
import type { AcceptedRequest } from '../../../shared/requests/submission.ts';
import type { SettingsLayer } from '../../../shared/schemas/settings.ts';

/** A POST for a token or a login. Of its manager it takes only the way to the server, and it outlasts an outage. */
export function managerRequest(manager: Manager, url: URL, own: SettingsLayer): AcceptedRequest {
  const { headers, proxy, tls, timeout, localAddress, httpVersion } = settingsFor(manager, url);
  const retry = { forMs: LIMITS.renewalMs, maxBackoffMs: 30 * SECOND_MS, unsafe: true };
  return {
    url: url.href,
    method: 'POST',
    settings: mergeSettings({ headers, proxy, tls, timeout, localAddress, httpVersion, retry }, own),
    proxyRules: manager.proxyRules ?? undefined,
    credentials: manager.credentials?.filter((each) => each.proxy),
  };
}
