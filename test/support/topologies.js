import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Redis } from 'ioredis';
import { findRedis } from '../../cli/dev/redis-binary.ts';
import { launch } from './processes.js';
import { defer, freePort, temporaryFolder, times, until } from './resources.js';

export const PASSWORD = 'p@ss/word';
const LOGIN = `:${encodeURIComponent(PASSWORD)}@`;

/** A Redis process that a test can kill or freeze. `configure` gets its port, and returns lines of configuration. */
export async function startNode(configure = () => '', { sentinel = false, ...clientOptions } = {}) {
  const [port, folder, { path, env }] = [await freePort(), temporaryFolder(), await findRedis(console.log)];
  const login = sentinel
    ? ''
    : `requirepass ${PASSWORD}\nmasterauth ${PASSWORD}\nappendonly yes\nsave ""\nrepl-diskless-sync-delay 0`;
  writeFileSync(
    join(folder, 'redis.conf'),
    `bind 127.0.0.1\nport ${port}\ndir ${folder}\n${login}\n${await configure(port)}\n`,
  );
  const server = launch(path, [join(folder, 'redis.conf'), ...(sentinel ? ['--sentinel'] : [])], env);
  const client = new Redis({
    port,
    host: '127.0.0.1',
    password: sentinel ? undefined : PASSWORD,
    retryStrategy: () => 20,
    maxRetriesPerRequest: 500,
    ...clientOptions,
  });
  client.on('error', () => {});
  defer(() => client.disconnect());
  await client.ping();
  return { port, client, child: server.child, host: `127.0.0.1:${port}`, url: `redis://${LOGIN}127.0.0.1:${port}` };
}

export async function startReplicaOf(primary) {
  const replica = await startNode(() => `replicaof 127.0.0.1 ${primary.port}`);
  await isInSync(replica);
  return replica;
}

const isInSync = ({ client }) =>
  until(async () => (await client.info('replication')).includes('master_link_status:up'));

/** A primary, two replicas and three sentinels. */
export async function startSentinels() {
  const primary = await startNode();
  const replicas = await Promise.all(times(2, () => startReplicaOf(primary)));
  const watch = [
    `monitor yard 127.0.0.1 ${primary.port} 2`,
    `auth-pass yard ${PASSWORD}`,
    'down-after-milliseconds yard 1500',
    'failover-timeout yard 4000',
  ];
  const sentinels = await Promise.all(
    times(3, () => startNode(() => watch.map((line) => `sentinel ${line}`).join('\n'), { sentinel: true })),
  );
  for (const { client } of sentinels) {
    await until(
      async () =>
        (await client.call('SENTINEL', 'SENTINELS', 'yard')).length === 2 &&
        (await client.call('SENTINEL', 'REPLICAS', 'yard')).length === 2,
    );
  }
  return { primary, replicas, url: `redis+sentinel://${LOGIN}${sentinels.map(({ host }) => host)}/yard` };
}

/** Three primaries, and two replicas of the one that holds Fetchyard's slot. */
export async function startCluster() {
  const buses = [];
  const nodes = await Promise.all(
    times(5, (n) =>
      startNode(async () => {
        buses[n] = await freePort();
        return `cluster-enabled yes\ncluster-port ${buses[n]}\ncluster-node-timeout 2000`;
      }),
    ),
  );
  const cluster = (node, ...args) => node.client.call('CLUSTER', ...args);
  const SHARE = 5462;
  for (const n of [0, 1, 2]) await cluster(nodes[n], 'ADDSLOTSRANGE', n * SHARE, Math.min((n + 1) * SHARE - 1, 16_383));
  for (const node of nodes.slice(1)) await cluster(node, 'MEET', '127.0.0.1', nodes[0].port, buses[0]);
  for (const node of nodes) await until(async () => (await cluster(node, 'INFO')).includes('cluster_state:ok'));

  const primary = nodes[Math.floor((await cluster(nodes[0], 'KEYSLOT', '{fy}')) / SHARE)];
  const replicas = nodes.slice(3);
  for (const replica of replicas) await cluster(replica, 'REPLICATE', await cluster(primary, 'MYID'));
  await Promise.all(replicas.map(isInSync));
  for (const node of nodes) await until(async () => (await cluster(node, 'NODES')).match(/slave/g)?.length === 2);
  const others = nodes.slice(0, 3).filter((node) => node !== primary);
  return { primary, replicas, url: `redis+cluster://${LOGIN}${others.map(({ host }) => host)}` };
}
