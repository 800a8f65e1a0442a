import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { debianPrograms } from '../../bench/support/debian.ts';
import { tether } from '../../cli/dev/tether.ts';
import { defer, freePort, temporaryFolder, until } from '../support/resources.js';

export const debian = await debianPrograms([
  'apache2-bin',
  'curl',
  'microsocks',
  'nginx',
  'python3-gunicorn',
  'python3-httpbin',
  'python3-pyftpdlib',
  'tinyproxy-bin',
]);

/** Starts a server from a package. `argumentsFor` gets a free port and a folder that holds `files`. */
export async function startServer(path, argumentsFor, files = {}) {
  const [port, folder] = [await freePort(), temporaryFolder()];
  const write = (name, content) => {
    mkdirSync(join(folder, name, '..'), { recursive: true });
    writeFileSync(join(folder, name), content);
    return join(folder, name);
  };
  for (const [name, content] of Object.entries(files)) write(name, content);
  const server = tether(debian.program(path), await argumentsFor({ port, folder, write }));
  defer(() => server.stop());
  await until(async () => {
    if (!server.running()) throw new Error(`${path} ended: ${await server.exited}`);
    const socket = connect(port, '127.0.0.1');
    return once(socket, 'connect').then(
      () => socket.destroy(),
      () => false,
    );
  });
  return { port, folder, host: `127.0.0.1:${port}` };
}

export const startHttpbin = () =>
  startServer('usr/bin/python3', ({ port }) => [
    '-m',
    'gunicorn',
    '--threads',
    '4',
    '-b',
    `127.0.0.1:${port}`,
    'httpbin:app',
  ]);

/** What curl gets, set to behave as a browser does. */
export async function curl(...args) {
  const output = join(temporaryFolder(), 'body');
  writeFileSync(output, '');
  const { path, env } = debian.program('usr/bin/curl');
  const options = [
    '-q',
    '-sS',
    '-L',
    '-b',
    '',
    '--noproxy',
    '*',
    '--compressed',
    '-m',
    '20',
    '-o',
    output,
    '-w',
    '%{http_code}',
  ];
  const { stdout } = await promisify(execFile)(path, [...options, ...args], { env });
  return { status: Number(stdout), bytes: readFileSync(output) };
}
