import { type ChildProcess, execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import type { Server } from 'node:http';
import { type AddressInfo, connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { Redis } from 'ioredis';
import type { Program } from '../../cli/dev/programs.ts';
import { findRedis } from '../../cli/dev/redis-binary.ts';
import { LOGGED_FROM_MS, type SlowScript, takeSlowScripts } from './slow-log.ts';

export const KEY = 'bench';

export interface RunningRedis {
  port: number;
  url: string;
  client: Redis;
  process: ChildProcess;
}

export function compiled(path: string): string {
  return fileURLToPath(new URL(`../../${path}`, import.meta.url));
}

export function times<Item>(count: number, make: (index: number) => Item): Item[] {
  return Array.from({ length: count }, (_, index) => make(index));
}

export async function until(condition: () => unknown, timeoutMs = 600_000, everyMs = 20): Promise<void> {
  for (const giveUpAt = Date.now() + timeoutMs; !(await condition()); await sleep(everyMs)) {
    if (Date.now() > giveUpAt) throw new Error(`Still false after ${timeoutMs} ms: ${condition}`);
  }
}

/** Calls `work` for each number below `count`, `width` at a time. */
export async function inParallel(
  count: number,
  width: number,
  work: (index: number) => Promise<unknown>,
): Promise<void> {
  let next = 0;
  await Promise.all(
    times(width, async () => {
      while (next < count) await work(next++);
    }),
  );
}

/**
 * Redis's slow log counts the time for which a script waits for a core. At real-time priority it waits for no other
 * process, and the one that Redis forks to rewrite its file does not inherit that.
 */
function neverPreempt({ pid }: ChildProcess): void {
  execFileSync('chrt', ['--fifo', '--reset-on-fork', '--pid', '1', `${pid}`]);
}

/** Servers and processes on loopback, all of which end with `close` or with this process. */
export class Rig {
  static #lastPort = 28_000 + Math.floor(Math.random() * 2000);
  readonly #root = mkdtempSync(join(tmpdir(), 'fetchyard-bench-'));
  readonly #redisClients: Redis[] = [];
  readonly #slowScripts: SlowScript[] = [];
  readonly #cleanUps: (() => void)[] = [];

  constructor() {
    process.once('exit', this.close);
  }

  readonly close = (): void => {
    process.off('exit', this.close);
    for (const cleanUp of this.#cleanUps.splice(0)) cleanUp();
    // A child of a killed Redis may still rename the file that it writes.
    const remove = (): void => rmSync(this.#root, { recursive: true, force: true });
    try {
      remove();
    } catch {
      remove();
    }
  };

  defer(cleanUp: () => void): void {
    this.#cleanUps.push(cleanUp);
  }

  folder(): string {
    return mkdtempSync(join(this.#root, 'd-'));
  }

  /** Below the range that the system hands out, so that it is still free after a restart. */
  async freePort(): Promise<number> {
    const port = ++Rig.#lastPort;
    const server = createServer().listen(port, '127.0.0.1');
    const free = await once(server, 'listening').catch(() => false);
    await new Promise((resolve) => server.close(resolve));
    return free ? port : this.freePort();
  }

  async listen(server: Server): Promise<number> {
    await once(server.listen({ port: 0, host: '127.0.0.1', backlog: 4096 }), 'listening');
    this.defer(() => server.close().closeAllConnections());
    return (server.address() as AddressInfo).port;
  }

  /** Resolves once it listens on `port`. Its errors go to ours. */
  async start({ path, env }: Program, args: string[], port: number): Promise<ChildProcess> {
    const child = spawn(path, args, { env, stdio: ['ignore', 'ignore', 'inherit'] });
    this.defer(() => child.kill('SIGKILL'));
    await until(async () => {
      if (child.exitCode !== null) throw new Error(`${path} ${args.join(' ')} has ended`);
      const socket = connect(port, '127.0.0.1');
      return once(socket, 'connect')
        .catch(() => false)
        .finally(() => socket.destroy());
    }, 60_000);
    return child;
  }

  node(script: string, args: string[], port: number, own: Record<string, string> = {}): Promise<ChildProcess> {
    const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith('FETCHYARD_'));
    return this.start(
      { path: process.execPath, env: { ...Object.fromEntries(inherited), ...own } },
      [compiled(script), ...args],
      port,
    );
  }

  /** `restart` starts it again on its port and its data. */
  async redis(fsync = 'everysec'): Promise<RunningRedis & { restart(): Promise<void> }> {
    const [port, program] = [await this.freePort(), await findRedis(console.error)];
    const settings = {
      port,
      bind: '127.0.0.1',
      dir: this.folder(),
      appendonly: 'yes',
      appendfsync: fsync,
      save: '',
      'slowlog-log-slower-than': 1000 * LOGGED_FROM_MS,
      'slowlog-max-len': 100_000,
      // While Redis rewrites its file, a script pays for copying each page that it touches.
      ...(process.env.NO_REWRITE && { 'auto-aof-rewrite-percentage': 0 }),
    };
    const args = Object.entries(settings).flatMap(([name, value]) => [`--${name}`, `${value}`]);
    const start = async (): Promise<ChildProcess> => {
      const child = await this.start(program, args, port);
      if (process.env.REDIS_FIRST) neverPreempt(child);
      return child;
    };
    const server = await start();
    const client = new Redis({ port, host: '127.0.0.1', maxRetriesPerRequest: null, retryStrategy: () => 50 }).on(
      'error',
      () => {},
    );
    this.defer(() => client.disconnect());
    this.#redisClients.push(client);
    const running = {
      port,
      url: `redis://127.0.0.1:${port}`,
      client,
      process: server,
      restart: async (): Promise<void> => {
        running.process = await start();
      },
    };
    return running;
  }

  /** A slow log counts as Redis's memory. What it held is kept for `takeSlowScripts`. */
  async emptySlowLogs(): Promise<void> {
    for (const client of this.#redisClients) {
      for (const script of await takeSlowScripts(client)) this.#slowScripts.push(script);
    }
  }

  /** Of all its Redis servers, since the last call. */
  async takeSlowScripts(): Promise<SlowScript[]> {
    await this.emptySlowLogs();
    return this.#slowScripts.splice(0);
  }

  /** Resolves once the role is ready. */
  async role(role: 'api' | 'worker', port: number, env: Record<string, string>): Promise<ChildProcess> {
    const settings = {
      FETCHYARD_API_KEYS: KEY,
      FETCHYARD_SECRET: 'a secret that is used only by benchmarks',
      FETCHYARD_ALLOW_NETS: '127.0.0.0/8',
      ...env,
    };
    const child = await this.node('cli/main.js', [role, '--port', `${port}`], port, settings);
    await until(
      () =>
        fetch(`http://127.0.0.1:${port}/readyz`).then(
          async (response) => (await response.text()) && response.ok,
          () => false,
        ),
      60_000,
    );
    return child;
  }
}

// So that the rigs close.
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => process.exit(130));
