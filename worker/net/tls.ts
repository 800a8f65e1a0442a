import { isIP, type Socket } from 'node:net';
import { connect, createSecureContext, type TLSSocket } from 'node:tls';
import { FetchError } from '../http/errors.ts';
import { describeEndpoint, type Endpoint, established } from './dialer.ts';

export interface Handshake {
  endpoint: Endpoint;
  /** ALPN names, the preferred first. */
  protocols: string[];
  signal: AbortSignal;
}

/** Runs TLS over a connected socket. */
export class TlsClient {
  readonly #context = createSecureContext();

  async secure(socket: Socket, { endpoint, protocols, signal }: Handshake): Promise<TLSSocket> {
    const name = endpoint.hostname.replace(/\.$/, '');
    const secured = connect({
      socket,
      host: name,
      servername: isIP(name) ? undefined : name,
      ALPNProtocols: protocols,
      secureContext: this.#context,
      // Judged below, before anything is written, so that the error can say what is wrong.
      rejectUnauthorized: false,
    });
    await established(secured, 'secureConnect', { endpoint, signal });
    if (secured.authorized) return secured;
    secured.destroy();
    const message = `The certificate of ${describeEndpoint(endpoint)} is not trusted: ${secured.authorizationError}`;
    throw new FetchError('ssl_handshake_failed', message);
  }
}
