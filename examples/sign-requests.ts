// A plugin that signs each request to one API, so that the signing key never travels through the queue.
//
//   SIGNING_ORIGIN=https://api.example.com SIGNING_KEY=… FETCHYARD_PLUGINS=dist/examples/sign-requests.js npm start
//
// Outside this repository, import the types from 'fetchyard/plugin'.
import { createHash, createHmac } from 'node:crypto';
import type { Plugin, PluginBody } from '../shared/plugins/plugin.ts';

export default function signRequests(): Plugin {
  const { SIGNING_ORIGIN: origin, SIGNING_KEY: key } = process.env;
  if (!origin || !key) throw new Error('set SIGNING_ORIGIN and SIGNING_KEY');

  return {
    name: 'sign-requests',
    async interceptor(request, next) {
      const { url, method, headers, body } = request;
      if (url.origin !== origin) return next(request);
      // Taken now, not at submission: the request may have waited in line for hours.
      const timestamp = String(Math.floor(Date.now() / 1000));
      const signed = [timestamp, method, url.pathname + url.search, await sha256(body)].join('\n');
      const signature = createHmac('sha256', key).update(signed).digest('hex');
      return next({ ...request, headers: headers.with('X-Timestamp', timestamp).with('X-Signature', signature) });
    },
  };
}

async function sha256(body: PluginBody | undefined): Promise<string> {
  const hash = createHash('sha256');
  const source = body?.open() ?? [];
  for await (const chunk of Buffer.isBuffer(source) ? [source] : source) hash.update(chunk);
  return hash.digest('hex');
}
