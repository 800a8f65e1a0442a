import type { JSX } from 'preact';
import type { ErrorCode, Fetch } from '../../../client/types.ts';
import { hostOf } from '../../../shared/http/host.ts';
import { HostLimitsButton } from '../lines/host-rule.tsx';
import { Loaded } from '../parts/loaded.tsx';
import { linkTo } from '../place.ts';
import { usePolled } from '../session.ts';
import { CredentialsButton } from './credentials.tsx';

const WHEN_BACK = 'Retry once the server is back.';
const NO_SUCH_THING = 'A retry will most likely get the same. If that is expected, add the status to “acceptStatus”.';

const ADVICE: Partial<Record<ErrorCode, string>> = {
  connection_refused: `Nothing listens at that port. ${WHEN_BACK}`,
  remote_host_closed: 'The server hung up. Retry, with fewer at once if it is overloaded.',
  host_not_found: 'The name has no address. Check its spelling: a retry cannot change the URL.',
  timeout: 'Retry with a longer timeout, or with fewer at once if the server is overloaded.',
  ssl_handshake_failed: 'If you trust this server, retry with the “tls” setting that it needs.',
  network_not_accessible: "Switch its manager's network on, and retry.",
  authentication_required: 'Replace the credentials, and then retry.',
  content_access_denied: 'The credentials may be wrong, or lack a right.',
  content_not_found: NO_SUCH_THING,
  content_gone: NO_SUCH_THING,
  too_many_requests: 'Give the host a rate limit, and then retry.',
  internal_server_error: 'The fault is at the server. Retry once it is mended.',
  service_unavailable: WHEN_BACK,
  unknown_server_error: WHEN_BACK,
  address_blocked: 'Private addresses are refused unless the operator lists them in FETCHYARD_ALLOW_NETS.',
  response_too_large: 'Retry with a larger “maxBytes”.',
  outcome_unknown: 'Ask the server whether it took effect before you retry it.',
};
const ABOUT_CREDENTIALS: ErrorCode[] = ['authentication_required', 'content_access_denied'];
const ABOUT_LOAD: ErrorCode[] = ['too_many_requests', 'timeout', 'remote_host_closed', 'service_unavailable'];

/** What went wrong with a fetch, what usually helps, and the control for that. */
export function Diagnosis({ fetch }: { fetch: Fetch }): JSX.Element | null {
  const { error, manager, request, response } = fetch;
  if (!error) return null;
  return (
    <div class="diagnosis">
      <p class="alert">
        <b>
          <code>{error.code}</code>:
        </b>{' '}
        {error.message}
      </p>
      <div class="actions">
        {ADVICE[error.code]}
        {ABOUT_LOAD.includes(error.code) && <HostLimitsButton name={hostOf(new URL(response?.url ?? request.url))} />}
        {ABOUT_CREDENTIALS.includes(error.code) && <Credentials name={manager} />}
      </div>
    </div>
  );
}

function Credentials({ name }: { name: string }): JSX.Element {
  return name === 'default' ? (
    <span>New ones go into the settings of the retry.</span>
  ) : (
    <ManagerCredentials name={name} />
  );
}

function ManagerCredentials({ name }: { name: string }): JSX.Element {
  const loading = usePolled(name, (yard) => yard.managers.get(name));
  return (
    <Loaded from={loading}>
      {(manager) => (
        <>
          <span>
            Its manager <a href={linkTo('managers', name)}>{name}</a>{' '}
            {manager.live || manager.renewal
              ? 'gives a retry its newest credentials, unless the request set its own.'
              : 'is not live, so a retry keeps the old credentials.'}
          </span>
          <CredentialsButton manager={manager} />
        </>
      )}
    </Loaded>
  );
}
