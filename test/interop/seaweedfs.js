import { randomBytes } from 'node:crypto';
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { AwsClient } from 'aws4fetch';
import { launch } from '../support/processes.js';
import { defer, freePort, temporaryFolder, until } from '../support/resources.js';
import { condaPrograms } from './conda.js';

const KEYS = { admin: ['Admin', 'Read', 'Write', 'List'], yard: ['Read', 'Write', 'List'], reader: ['Read', 'List'] };
const secretOf = (name) => `${name}/secret+key`;

/** SeaweedFS, whose S3 server checks signatures, with the bucket `yard`. */
export async function startSeaweed() {
  const weed = join(await condaPrograms('seaweedfs'), 'weed');
  const folder = temporaryFolder();
  const identities = Object.entries(KEYS).map(([name, actions]) => ({
    name,
    actions,
    credentials: [{ accessKey: name, secretKey: secretOf(name) }],
  }));
  writeFileSync(join(folder, 's3.json'), JSON.stringify({ identities }));
  const ports = {};
  for (const part of ['master', 'volume', 'filer', 's3']) {
    for (const flag of [`${part}.port`, `${part}.port.grpc`]) ports[flag] = await freePort();
  }
  const args = [
    'server',
    '-s3',
    `-s3.config=${folder}/s3.json`,
    `-dir=${folder}`,
    '-volume.max=100',
    '-volume.minFreeSpace=0',
    '-master.volumeSizeLimitMB=64',
    '-master.telemetry=false',
    // Without these it listens beyond loopback.
    '-ip=127.0.0.1',
    '-ip.bind=127.0.0.1',
    '-s3.port.iceberg=0',
    ...Object.entries(ports).map(([flag, port]) => `-${flag}=${port}`),
  ];
  const url = `http://127.0.0.1:${ports['s3.port']}`;
  const admin = new AwsClient({ accessKeyId: 'admin', secretAccessKey: secretOf('admin'), service: 's3', retries: 0 });
  const call = (path, init) => admin.fetch(url + path, init);
  const succeeds = (path, body) =>
    call(path, { method: 'PUT', body, signal: AbortSignal.timeout(30_000) }).then(
      ({ ok }) => ok,
      () => false,
    );

  defer(() => {
    // It makes a socket in /tmp for most of its ports, and no flag moves them all.
    for (const [flag, port] of Object.entries(ports))
      rmSync(`/tmp/seaweedfs-${flag.replace('.port', '').replace('.', '-')}-${port}.sock`, { force: true });
  });
  let server = launch(weed, args);
  const untilWritten = (path, body) =>
    until(() => {
      if (server.child.exitCode !== null) throw new Error('It has ended');
      return succeeds(path, body);
    }, 120_000).catch((cause) => {
      throw new Error(`SeaweedFS takes no write: ${server.output.slice(-4000)}`, { cause });
    });
  await untilWritten('/yard');
  return {
    call,
    env: (key = 'yard', bucket = 'yard') => ({
      FETCHYARD_S3_URL: `${url}/${bucket}/fetchyard`,
      FETCHYARD_S3_ACCESS_KEY: key,
      FETCHYARD_S3_SECRET_KEY: secretOf(key),
    }),
    parts: async () => (await (await call('/yard?list-type=2&prefix=fetchyard/bodies/')).text()).match(/<Key>/g) ?? [],
    killAndRestart: async () => {
      await server.kill();
      server = launch(weed, args);
    },
    untilBack: () => untilWritten('/yard/probe', randomBytes(100_000)),
  };
}
