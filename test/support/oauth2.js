import { startOrigin } from './origin.js';

export const CLIENT_SECRET = 'the-secret';

let managers = 0;

export const tokenRefusal = (reason) => ({
  status: 400,
  headers: { 'content-type': 'application/json' },
  body: JSON.stringify({ error: 'invalid_client', error_description: reason }),
});

/**
 * Grants `access-1`, `access-2` and so on, and notes the last as `valid`. `answer` gets the usual fields and the request
 * with its `form` and `count`, and gives the fields to send or a whole answer.
 */
async function startTokenServer(answer) {
  const server = await startOrigin(async (request, response) => {
    request.form = Object.fromEntries(new URLSearchParams(request.body));
    const count = server.requests.length;
    const fields = { access_token: `access-${count}`, token_type: 'bearer' };
    const given = await answer(fields, { ...request, count }, response);
    server.valid = fields.access_token;
    return given && ('status' in given || 'body' in given ? given : { body: JSON.stringify(given) });
  });
  server.client = { tokenUrl: `${server.url}/token`, clientId: 'client', clientSecret: CLIENT_SECRET };
  return server;
}

/** The settings of a manager that gets tokens for `site`. `instead` may answer the token request with that number. */
export async function tokenManager(site, instead = () => undefined) {
  const { client } = await startTokenServer(
    async (fields, { count }) => (await instead(count)) ?? { ...fields, expires_in: 3600 },
  );
  return { origins: [site.url], auth: { oauth2: client } };
}

/** A token server, an API that takes only the latest token, and a manager for the two. `serve` may answer for the API. */
export async function startOAuth2(yard, { oauth2, answer = (fields) => fields, serve, ...settings } = {}) {
  const setup = { manager: `oauth2-${managers++}`, tokens: await startTokenServer(answer) };
  setup.api = await startOrigin(async (request) => {
    const isValid = request.headers.authorization === `Bearer ${setup.tokens.valid}`;
    return (await serve?.(request, isValid)) ?? (isValid ? 'ok' : { status: 401 });
  });
  const client = { ...setup.tokens.client, ...oauth2 };
  const path = `/v1/managers/${setup.manager}`;
  const document = { origins: [setup.api.url], auth: { oauth2: client }, ...settings };
  await yard.write(path, document);
  const requestOf = (request) => ({ url: setup.api.url, manager: setup.manager, ...request });
  return Object.assign(setup, {
    path,
    document,
    fetch: (request) => yard.fetch(requestOf(request)),
    submit: (request) => yard.submit(requestOf(request)),
    batch: async (requests, defaults) =>
      (await yard.post('/v1/batches', { requests: requests.map(requestOf), defaults })).body,
    renewal: async () => (await yard.read(path)).renewal,
    sentTokens: () => setup.api.requests.map(({ headers }) => headers.authorization?.replace('Bearer access-', '')),
    revoke() {
      setup.tokens.valid = 'none';
      return setup;
    },
  });
}
