import { once } from 'node:events';
import { STATUS_CODES } from 'node:http';
import type { Socket } from 'node:net';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { SocksClient } from 'socks';
import { messageOf } from '../../shared/base/errors.ts';
import { LIMITS } from '../../shared/base/limits.ts';
import { untilAborted } from '../../shared/base/time.ts';
import { USER_AGENT } from '../../shared/base/version.ts';
import { basicAuthorization } from '../../shared/http/rules.ts';
import { parseChallenges, realmOf } from '../http/auth/challenges.ts';
import { closedError, FetchError, networkError } from '../http/errors.ts';
import { HeadReader } from '../http/transport/response-head.ts';
import { describeEndpoint, type Endpoint } from './dialer.ts';
import { proxyChallenge, tunnelRefused } from './proxy-errors.ts';
import type { ProxyServer } from './route.ts';

// Each leaves the socket paused, with any bytes of the target that came early put back.

interface Tunnel {
  proxy: ProxyServer;
  target: Endpoint;
  signal: AbortSignal;
}

export function proxyAuthorization({ login, authorization }: ProxyServer): string | undefined {
  return login ? basicAuthorization(login) : authorization;
}

export async function openHttpTunnel(socket: Socket, { proxy, target, signal }: Tunnel): Promise<void> {
  const authority = describeEndpoint(target);
  const authorization = proxyAuthorization(proxy);
  const lines = [`CONNECT ${authority} HTTP/1.1`, `Host: ${authority}`, `User-Agent: ${USER_AGENT}`];
  if (authorization) lines.push(`Proxy-Authorization: ${authorization}`);
  socket.write(`${lines.join('\r\n')}\r\n\r\n`, 'latin1');

  const head = await untilAborted(readHead(socket, describeEndpoint(proxy.endpoint)), signal);
  const status = Number(head.split(' ')[1]);
  if (status < 300) return;
  // tinyproxy turns down a wrong password with 401.
  if (status === 407 || status === 401)
    throw proxyChallenge(proxy, realmOf(parseChallenges(head.match(/(?<=^proxy-authenticate:).*/gim) ?? [])[0]));
  const reason = `it answered ${status} ${STATUS_CODES[status] ?? ''}`.trim();
  throw tunnelRefused(proxy, authority, {
    reason,
    status,
    retryable: status >= 500 || status === 429 || status === 408,
  });
}

function readHead(socket: Socket, peer: string): Promise<string> {
  const reader = new HeadReader();
  return new Promise((resolve, reject) => {
    const onClose = (): void => reject(closedError(`${peer} closed the connection`));
    const onData = (chunk: Buffer): void => {
      try {
        const [head, early] = reader.read(chunk) ?? [];
        if (!head) return;
        socket.pause().off('data', onData).off('close', onClose);
        if (early?.length) socket.unshift(early);
        resolve(head.toString('latin1'));
      } catch (error) {
        reject(networkError(error, peer));
      }
    };
    socket.on('data', onData).once('close', onClose);
  });
}

export async function openSocksTunnel(socket: Socket, { proxy, target, signal }: Tunnel): Promise<void> {
  const { endpoint, login } = proxy;
  if (login && [login.username, login.password].some((text) => Buffer.byteLength(text) > 255)) {
    throw new FetchError('unknown_proxy_error', 'SOCKS5 cannot carry a user name or password of more than 255 bytes');
  }
  const client = new SocksClient({
    command: 'connect',
    proxy: {
      type: 5,
      host: endpoint.hostname,
      port: endpoint.port,
      userId: login?.username,
      password: login?.password,
    },
    destination: { host: target.hostname, port: target.port },
    // The caller's signal is the deadline.
    timeout: LIMITS.timeoutMs,
  });
  client.on('error', () => {}).connect(socket);
  await once(client, 'established', { signal }).catch((error: unknown) => {
    signal.throwIfAborted();
    throw socksError(messageOf(error), proxy, describeEndpoint(target));
  });

  // The library hands over early bytes, and resumes the socket, on the next turn.
  const early: Buffer[] = [];
  const keep = (chunk: Buffer): number => early.push(chunk);
  socket.on('data', keep);
  await nextTurn();
  socket.pause().off('data', keep);
  if (early.length > 0) socket.unshift(Buffer.concat(early));
}

/** The library tells its errors apart only by their text. */
function socksError(message: string, proxy: ProxyServer, target: string): FetchError {
  if (/Authentication failed|no accepted authentication/i.test(message)) return proxyChallenge(proxy, '');
  const reason = /rejected connection - (\w+)/.exec(message)?.[1];
  if (reason) return tunnelRefused(proxy, target, { reason, retryable: !/NotAllowed|NotSupported/.test(reason) });
  if (/Socket closed|ECONNRESET|EPIPE/.test(message)) return closedError('It closed the connection');
  return new FetchError('protocol_failure', `It does not speak SOCKS5 (${message})`);
}
