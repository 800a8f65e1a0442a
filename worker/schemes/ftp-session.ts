import type { Socket } from 'node:net';
import { Client, FTPError, type FTPResponse } from 'basic-ftp';
import { toWire } from '../../shared/http/header-text.ts';
import { bareHostname, portOf } from '../../shared/http/host.ts';
import type { Hop } from '../http/call.ts';
import { withDeadline } from '../http/deadline.ts';
import { FetchError, timeoutError } from '../http/errors.ts';
import type { Connector } from '../net/connector.ts';
import type { Endpoint } from '../net/dialer.ts';
import type { Stopwatch } from '../net/stopwatch.ts';

/**
 * One FTP control connection. It and its data connections go through the guard and the hop's proxy. Commands and replies
 * are bytes, a character each, since a server's names may be in any encoding.
 */
export class FtpSession {
  readonly client: Client;
  /** All commands up to the first byte of a file count as waiting. */
  readonly stopwatch: Stopwatch;
  readonly #onAbort = (): void => this.close();
  #usesEpsv = true;

  constructor(
    private readonly connector: Connector,
    private readonly hop: Hop,
  ) {
    this.stopwatch = hop.call.reporter.timings.startRequest();
    this.client = new Client(hop.call.settings.timeout.idleMs);
    this.client.ftp.encoding = 'latin1';
    this.client.prepareTransfer = () => this.#openDataConnection();
    hop.aborter.addListener(this.#onAbort);
  }

  async logIn(): Promise<void> {
    const { client, hop } = this;
    client.ftp.socket = await this.#reach({ hostname: bareHostname(hop.url), port: portOf(hop.url) });
    const greeting = client.ftp.handle(undefined, (reply, task) => {
      if (reply instanceof Error) task.reject(reply);
      else if (reply.code >= 200) task.resolve(reply);
    });
    client.ftp.socket.resume();
    await greeting;
    const secret = hop.key?.secret;
    const { username, password } =
      secret && 'username' in secret ? secret : { username: 'anonymous', password: 'ftp@' };
    await client.login(toWire(username), toWire(password));
    await client.useDefaultSettings();
  }

  close(): void {
    this.hop.aborter.removeListener(this.#onAbort);
    this.stopwatch.stop();
    this.client.close();
  }

  /** As curl, it turns to PASV if EPSV is refused or its port cannot be reached. Many firewalls follow only PASV. */
  async #openDataConnection(): Promise<FTPResponse> {
    if (!this.#usesEpsv) return this.#enterPassiveMode('PASV');
    try {
      return await this.#enterPassiveMode('EPSV');
    } catch (error) {
      const isBlocked = error instanceof FetchError && error.code === 'address_blocked';
      if (isBlocked || this.client.closed) throw error;
      this.#usesEpsv = false;
      return this.#enterPassiveMode('PASV').catch((second: unknown) => {
        // That a server has no PASV, as over IPv6, says less than why its EPSV failed.
        throw second instanceof FTPError && error instanceof FetchError ? error : second;
      });
    }
  }

  /**
   * The address in a PASV reply is ignored, as curl ignores it: it is often wrong behind NAT, and could be anyone's.
   */
  async #enterPassiveMode(command: 'EPSV' | 'PASV'): Promise<FTPResponse> {
    const { client, hop } = this;
    const reply = await client.send(command);
    const [, extended, high, low] = /\(\D{3}(\d+)\D\)|(?:\d{1,3}, ?){4}(\d+), ?(\d+)/.exec(reply.message) ?? [];
    const port = extended ? Number(extended) : Number(high) * 256 + Number(low);
    if (!(port > 0 && port < 65_536))
      throw new FetchError('protocol_failure', 'The FTP server named no valid data port');
    // Of a name with several addresses, only the one that we are talking to is waiting.
    const hostname = (!hop.route?.proxy && client.ftp.socket.remoteAddress) || bareHostname(hop.url);
    client.ftp.dataSocket = await this.#reach({ hostname, port });
    return reply;
  }

  async #reach(endpoint: Endpoint): Promise<Socket> {
    const { aborter, route = {}, call } = this.hop;
    const ms = call.settings.timeout.connectMs;
    const socket = await withDeadline({ ms, aborter, reason: () => timeoutError('connectMs', ms) }, ({ signal }) =>
      this.connector.reach(endpoint, route, { signal, stopwatch: this.stopwatch }),
    );
    this.stopwatch.enter('waitMs');
    return socket;
  }
}
