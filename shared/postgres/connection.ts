import { connect, Socket } from 'node:net';
import type { ConnectionOptions } from 'node:tls';
import type { Client, QueryResult } from 'pg';
import { messageOf } from '../base/errors.ts';
import { SECOND_MS } from '../base/limits.ts';
import { untilAborted } from '../base/time.ts';
import type { PostgresAddress } from '../config/postgres-address.ts';
import { withDeadline } from './deadline.ts';
import { connectionFailure, DatabaseUnavailable, saysServerIsAway } from './errors.ts';

const CANCEL_REQUEST = 80_877_102;
const CANCEL_MS = SECOND_MS;

/** One connection to a server that takes writes. */
export class Connection {
  readonly #socket = new Socket();
  readonly #client: Client;
  #lost: DatabaseUnavailable | undefined;
  #isClosed = false;
  #running = 0;
  #offersBinding = false;
  #isBound = false;

  /** Tries the transports of the sslmode in turn, which `pg` does not. Throws only `DatabaseUnavailable`. */
  static async open(address: PostgresAddress, closing: AbortSignal): Promise<Connection> {
    // Loaded only by a process that has a history.
    const { Client } = await import('pg');
    const failures: DatabaseUnavailable[] = [];
    for (const ssl of address.transports) {
      const connection = new Connection(Client, address, ssl);
      try {
        await withDeadline(address.connectTimeoutMs, (signal) =>
          untilAborted(untilAborted(connection.#logIn(), signal), closing),
        );
        return connection;
      } catch (error) {
        connection.close();
        const failure = connectionFailure(error);
        if (!failure.isRefusal) throw failure;
        failures.push(failure);
      }
    }
    const reasons = new Set(failures.map(({ reason }) => reason));
    if (reasons.size > 1) reasons.delete('The server does not support SSL connections');
    throw new DatabaseUnavailable([...reasons].join('; then '), true);
  }

  private constructor(
    Driver: typeof Client,
    private readonly address: PostgresAddress,
    ssl: ConnectionOptions | false,
  ) {
    const { host, port, database, user, options, applicationName, channelBinding } = address;
    this.#client = new Driver({
      host,
      port,
      database,
      user,
      options,
      ssl,
      password: () => this.#password(),
      application_name: applicationName,
      enableChannelBinding: ssl !== false && channelBinding !== 'disable',
      keepAlive: true,
      keepAliveInitialDelayMillis: 30 * SECOND_MS,
      stream: () => this.#socket,
    });
    this.#client.on('error', (error) => {
      this.#lost ??= new DatabaseUnavailable(messageOf(error));
    });
    this.#client.connection
      .once('authenticationSASL', ({ mechanisms }: { mechanisms: string[] }) => {
        this.#offersBinding = ssl !== false && mechanisms.includes('SCRAM-SHA-256-PLUS');
      })
      .once('authenticationSASLFinal', () => {
        this.#isBound = this.#offersBinding;
      });
  }

  get isLost(): boolean {
    return this.#lost !== undefined;
  }

  /** Whether the next caller would find it as a new one is. */
  get isReusable(): boolean {
    return !this.#lost && this.#running === 0 && this.#client.getTransactionStatus() === 'I';
  }

  /** The result of the last statement in `text`. */
  async run(text: string, values?: unknown[]): Promise<QueryResult> {
    if (this.#lost) throw this.#lost;
    this.#running++;
    try {
      const results: QueryResult | QueryResult[] = await this.#client.query(text, values);
      return Array.isArray(results) ? results.at(-1) : results;
    } catch (error) {
      if (saysServerIsAway(error)) this.#lost ??= new DatabaseUnavailable(messageOf(error));
      throw this.#lost ?? error;
    } finally {
      this.#running--;
    }
  }

  /** Waits for nothing, since the server may be frozen. */
  close(): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    this.#lost ??= new DatabaseUnavailable('the connection was closed');
    const hangUp = (): void => {
      void this.#client.end();
      this.#socket.destroy();
    };
    if (this.#running === 0 || this.#socket.destroyed) hangUp();
    else this.#cancel().once('close', hangUp);
  }

  async #logIn(): Promise<void> {
    await this.#client.connect();
    this.#checkBinding(this.#isBound);
    // A standby may lack what was just written. And a pooler lets us in even while its server is away.
    const { rows } = await this.run('SHOW transaction_read_only');
    if (rows[0].transaction_read_only === 'on')
      throw new DatabaseUnavailable('the server is read-only, as a standby is');
  }

  #password(): string {
    this.#checkBinding(this.#offersBinding);
    if (this.address.password) return this.address.password;
    throw new DatabaseUnavailable('the server asks for a password, and none is given', true);
  }

  /** `pg` binds where it can, but cannot insist. */
  #checkBinding(isBound: boolean): void {
    if (isBound || this.address.channelBinding !== 'require') return;
    throw new DatabaseUnavailable('channel_binding is required, and the server does not offer it', true);
  }

  /** The server does not notice a closed connection until its statement ends, and holds its locks until then. */
  #cancel(): Socket {
    const { processID = 0, secretKey = 0 } = this.#client as { processID?: number; secretKey?: number };
    const request = Buffer.alloc(16);
    for (const [index, word] of [16, CANCEL_REQUEST, processID, secretKey].entries())
      request.writeInt32BE(word, index * 4);
    const { host, port } = this.address;
    const path = host.startsWith('/') ? `${host}/.s.PGSQL.${port}` : undefined;
    const socket = connect(path ? { path } : { host: this.#socket.remoteAddress ?? host, port });
    socket.on('error', () => {}).setTimeout(CANCEL_MS, () => socket.destroy());
    socket.resume().write(request);
    return socket;
  }
}
