import { basicAuthorization } from '../../../shared/http/rules.ts';
import { parseUrl } from '../../../shared/http/written-url.ts';
import type { Manager } from '../../../shared/managers/manager.ts';
import type { AcceptedRequest } from '../../../shared/requests/submission.ts';
import type { OAuth2 } from '../../../shared/schemas/oauth2.ts';
import { formEncoded } from '../renewals/answer.ts';
import { managerRequest } from '../renewals/request.ts';
import { refreshTokenOf, type Token } from './token.ts';

/** The request for a token (RFC 6749, 4.4 and 6), but for Basic. */
export function tokenRequest(manager: Manager, oauth2: OAuth2, held: Token | undefined): AcceptedRequest {
  const request = managerRequest(manager, parseUrl(oauth2.tokenUrl), {
    headers: { Accept: 'application/json', Authorization: null, 'Content-Type': FORM, 'Content-Encoding': null },
    redirect: { policy: 'same-origin' },
  });
  const bytes = Buffer.from(formOf(oauth2, refreshTokenOf(oauth2, held)).toString());
  return {
    ...request,
    body: { contentType: FORM, size: bytes.length, segments: [{ base64: bytes.toString('base64') }] },
  };
}

const FORM = 'application/x-www-form-urlencoded';

function formOf(oauth2: OAuth2, refreshToken: string | undefined): URLSearchParams {
  const { clientId, clientSecret, scope, params } = oauth2;
  const fields = {
    grant_type: refreshToken ? 'refresh_token' : 'client_credentials',
    scope,
    ...(!usesBasic(oauth2) && { client_id: clientId, client_secret: clientSecret }),
    ...params,
    ...(refreshToken && { refresh_token: refreshToken }),
  };
  return new URLSearchParams(
    Object.entries(fields).flatMap(([name, value]): [string, string][] =>
      value == null ? [] : [[name, String(value)]],
    ),
  );
}

/** A client without a secret only names itself, in the body. */
function usesBasic({ clientSecret, clientAuth }: OAuth2): boolean {
  return Boolean(clientSecret) && clientAuth !== 'body';
}

/** RFC 6749, 2.3.1, wants the id and secret form-encoded inside Basic. Many servers want them `raw`. */
export function clientAuthorization(oauth2: OAuth2, raw: boolean): string | null {
  if (!usesBasic(oauth2)) return null;
  const spell = (text: string | null | undefined): string => (raw ? (text ?? '') : formEncoded(text ?? ''));
  return basicAuthorization({ username: spell(oauth2.clientId), password: spell(oauth2.clientSecret) });
}
