import http from 'node:http';
import http2 from 'node:http2';
import https from 'node:https';
import net from 'node:net';
import { buffer } from 'node:stream/consumers';
import { listenOnLoopback } from './resources.js';

/**
 * A scripted server that logs what crossed the wire. The handler gets the logged request and the response. It may
 * answer by itself, or return a body or `{status, headers, body}`.
 */
export async function startOrigin(handler = () => 'ok', { tls, h2 = false, host, port } = {}) {
  const origin = { requests: [], inFlight: 0, peak: 0 };
  const serve = async (request, response) => {
    origin.peak = Math.max(origin.peak, ++origin.inFlight);
    const { method, url: path, headers, rawHeaders, httpVersion, socket } = request;
    const seen = { method, path, headers, rawHeaders, httpVersion, socket, at: performance.now(), closed: false };
    const leave = () => {
      if (!seen.closed) origin.inFlight--;
      seen.closed = true;
    };
    response.on('finish', leave).on('close', leave);
    seen.bytes = await buffer(request).catch(() => Buffer.alloc(0));
    seen.body = seen.bytes.toString();
    origin.requests.push(seen);
    const answer = await handler(seen, response);
    if (typeof answer === 'string' || Buffer.isBuffer(answer)) response.end(answer);
    else if (answer?.constructor === Object) response.writeHead(answer.status ?? 200, answer.headers).end(answer.body);
  };
  const options = { maxHeaderSize: 256 * 1024, ...tls };
  const create = h2 ? (tls ? http2.createSecureServer : http2.createServer) : (tls ? https : http).createServer;
  const listening = await listenOnLoopback(create({ allowHTTP1: true, ...options }, serve), host, port);
  const scheme = tls ? 'https' : 'http';
  return Object.assign(origin, {
    listening,
    port: listening.port,
    host: `${listening.host}:${listening.port}`,
    url: `${scheme}://${listening.host}:${listening.port}`,
    /** The same server under another name, which must end in `localhost`. */
    as: (name) => `${scheme}://${name}:${listening.port}`,
    paths: () => origin.requests.map((request) => request.path),
  });
}

/** A server that answers each request's head with whatever the handler writes, right or wrong. */
export async function startRawOrigin(handler) {
  const heads = [];
  const listening = await listenOnLoopback(
    net.createServer({ noDelay: true }, (socket) => {
      let served = 0;
      socket.on('data', (bytes) => {
        if (!/^[A-Z]+ \S+ HTTP/.test(bytes.toString('latin1'))) return;
        heads.push(bytes.toString('latin1'));
        if (typeof handler === 'function') handler(socket, { head: heads.at(-1), served: served++ });
        else socket.end(handler, 'latin1');
      });
    }),
  );
  return { url: `http://127.0.0.1:${listening.port}`, heads, listening };
}

export const redirect = (location, status = 302, headers = {}) => ({ status, headers: { location, ...headers } });

/** A handler that never answers. */
export const silence = () => {};
