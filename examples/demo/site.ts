import { randomUUID } from 'node:crypto';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { listenLocally } from '../support/local-fetchyard.ts';

const PAGE_MS = 40;

/** A slow site whose pages need a login. It counts how many requests it has at once. */
export async function startSite(): Promise<{ url: string; peak(): number }> {
  const session = `session=${randomUUID()}`;
  let open = 0;
  let peak = 0;
  const server = createServer(async (request, response) => {
    peak = Math.max(peak, ++open);
    const form = new URLSearchParams(await text(request));
    await sleep(PAGE_MS);
    open--;
    if (request.url === '/login' && form.get('password') === 'wonderland') {
      response.writeHead(303, { Location: '/account', 'Set-Cookie': `${session}; HttpOnly` }).end();
    } else if (request.headers.cookie === session) {
      response.writeHead(200, { 'Content-Type': 'text/plain' }).end(`${request.url} for alice`);
    } else {
      response.writeHead(403).end('Log in first');
    }
  });
  return { url: await listenLocally(server), peak: () => peak };
}
