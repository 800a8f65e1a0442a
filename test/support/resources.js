import { once } from 'node:events';
import { mkdtempSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { afterAll, onTestFinished } from 'vitest';

const fileCleanups = [];
afterAll(async () => {
  for (const cleanUp of fileCleanups.splice(0).reverse()) await cleanUp();
});

/** Runs `cleanUp` after the current test or, outside of one, after the file. The latest runs first. */
export function defer(cleanUp) {
  try {
    onTestFinished(cleanUp);
  } catch {
    fileCleanups.push(cleanUp);
  }
}

export const temporaryFolder = () => mkdtempSync(join(process.env.TEST_FOLDER, 'd-'));

const given = new Set();

/** A port that nothing listens on. It lies below the range that the system assigns, and apart from other runners'. */
export async function freePort() {
  for (;;) {
    const port = 12_000 + (Number(process.env.VITEST_POOL_ID ?? 0) % 8) * 2000 + Math.floor(Math.random() * 2000);
    if (given.has(port)) continue;
    given.add(port);
    const server = createServer().listen(port, '127.0.0.1');
    const free = await once(server, 'listening').then(
      () => true,
      () => false,
    );
    await new Promise((resolve) => server.close(resolve));
    if (free) return port;
  }
}

/** Listens on loopback, and closes the server and its sockets afterwards. */
export async function listenOnLoopback(server, host = '127.0.0.1', port = 0) {
  const sockets = new Set();
  const state = { connections: 0, sockets, host: host.includes(':') ? `[${host}]` : host };
  server.on('connection', (socket) => {
    state.connections++;
    sockets.add(socket.on('close', () => sockets.delete(socket)).on('error', () => {}));
  });
  await once(server.listen(port, host), 'listening');
  state.close = () => {
    server.close();
    for (const socket of sockets) socket.destroy();
  };
  defer(state.close);
  return Object.assign(state, { port: server.address().port, server });
}

/** A promise that a test opens when it chooses. */
export function latch() {
  let open;
  const opened = new Promise((resolve) => {
    open = resolve;
  });
  return Object.assign(opened, { open });
}

export const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

/** Waits for a condition and returns its value. Unlike `expect.poll`, it also works outside of a test. */
export async function until(condition, timeoutMs = 30_000) {
  for (const giveUpAt = Date.now() + timeoutMs; Date.now() < giveUpAt; ) {
    const value = await condition();
    if (value) return value;
    await new Promise((resolve) => setTimeout(resolve, 15));
  }
  throw new Error(`Still false after ${timeoutMs} ms: ${condition}`);
}
