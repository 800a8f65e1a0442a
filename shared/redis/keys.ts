// The braces are a hash tag: every key lives in one Cluster slot, so that one script may touch any of them.
const ROOT = '{fy}';

/**
 * Every key and channel name. Scripts get them from `require('redis.keys')`, where one without a parameter is a string.
 * A user's text always comes last in a name, so that no text can spell another key.
 */
export const keys = {
  /** Hash: the format version, the secret's fingerprint, Redis's memory, the workers' places, counters and totals. */
  meta: () => `${ROOT}:meta`,
  /** Never exists. Writing to it changes nothing, and tells whether Redis takes writes. */
  nothing: () => `${ROOT}:nothing`,
  /** Channel on which nothing is sent. A process listens to it, and so shows its secret's fingerprint. */
  runningWith: (database: string, fingerprint: string) => `${ROOT}:running-with:${database}:${fingerprint}`,
  /** Likewise, for a process that has no history. */
  withoutHistory: (database: string) => `${ROOT}:without-history:${database}`,
  /** Sorted set of the jobs that scripts owe, by the time they incurred them. */
  outbox: () => `${ROOT}:outbox`,
  /** Sorted set of the blobs that are to be deleted, by when to try. */
  trash: () => `${ROOT}:trash`,
  /** Hash: worker id to its places and the time it must be heard from by. */
  workers: () => `${ROOT}:workers`,
  /** The prefix of BullMQ's own keys. */
  bull: () => `${ROOT}:bull`,

  /** Hash: a fetch; `fetches/record.ts` lists the parts. */
  fetch: (id: string) => `${ROOT}:f:${id}`,
  /** List of the events that a fetch's record does not imply. Also the channel that announces all of them. */
  events: (id: string) => `${ROOT}:e:${id}`,
  /** Sorted set of the newest sealed pieces of a stream, by where each ends. It expires within seconds. */
  tail: (bodyId: string) => `${ROOT}:tail:${bodyId}`,
  /** Channel that says that a fetch's stream has begun or grown. */
  growth: (id: string) => `${ROOT}:growth:${id}`,
  /** Sorted set of the ids that have one value of one property, in lexical order, which is by time. */
  index: (property: string, value: string) => `${ROOT}:i:${property}:${value}`,
  /** Sorted set of the hosts of one name that have an index. Together those are the name's index. */
  ports: (name: string) => `${ROOT}:ports:${name}`,
  /** Sorted set of ended fetches, by the time their retention counts from. */
  ended: () => `${ROOT}:ended`,
  /** Sorted set of the fetches that have a retention of their own, by its end; and of batches that such fetches waited for. */
  expiring: () => `${ROOT}:expiring`,
  /** Sorted set of the fetches whose own retention begins when this batch ends. */
  expiringWith: (batch: string) => `${ROOT}:expiring-with:${batch}`,
  /** Sorted set of what is to move to the history; see `history/lua/lib/leaving.lua`. */
  leaving: () => `${ROOT}:leaving`,
  /** Sorted set of the blobs that are to be deleted unless a fetch in the history keeps them. */
  strays: () => `${ROOT}:strays`,
  /** Stream of the recent events of all fetches. Also the channel that says it has grown. */
  feed: () => `${ROOT}:feed`,
  /** Sorted set of hosts, by how many of their fetches have not ended. */
  backlog: () => `${ROOT}:backlog`,
  /** String: the id of what an Idempotency-Key made, and a digest of its request. */
  idempotency: (digest: string) => `${ROOT}:once:${digest}`,
  /** Hash: the marks of a listing's pages to their ids; see `fetches/lua/lib/pages.lua`. */
  pages: (firstId: string) => `${ROOT}:pages:${firstId}`,
  /** Sorted set of the fetches that wait for a renewal, by priority and arrival. */
  awaiting: (renewal: string) => `${ROOT}:awaiting:${renewal}`,
  /** Channel: the nonce of an execution that must stop. */
  aborts: () => `${ROOT}:aborts`,

  /** Sorted set of the ids that wait for a host, by priority and arrival. */
  line: (lane: string, host: string) => `${ROOT}:line:${lane}:${host}`,
  /** Hash: id to the slot that it holds. */
  slots: (lane: string) => `${ROOT}:slots:${lane}`,
  /** Hash: the nonce that a job offered, to the fetch that it was given to go on with. */
  carried: () => `${ROOT}:carried`,
  /** Hash: host, pool or queue to how many slots are held under it. */
  running: (lane: string) => `${ROOT}:running:${lane}`,
  /** Sorted set of the hosts and pools that wait for a worker's place. */
  placesLine: (lane: string) => `${ROOT}:hungry:${lane}`,

  /** Hash: host pattern to its rule. */
  rules: () => `${ROOT}:rules`,
  /** Hash: the patterns whose changed rule has not yet reached all their hosts or queues, to how far it has come. */
  changedRules: () => `${ROOT}:changed-rules`,
  /** Sorted set of the hosts that have work, a rule, a backoff or a quota, with their labels reversed. */
  hosts: () => `${ROOT}:hosts`,
  /** Hash: host to the shared pool that its slots are counted in. */
  pools: () => `${ROOT}:pools`,
  /** Sorted set of the hosts that wait for their pool. */
  poolLine: (pool: string) => `${ROOT}:ready:${pool}`,
  /** Sorted set of the recent requests of a limit that has a rate, by their time. */
  starts: (name: string) => `${ROOT}:starts:${name}`,
  /** Hash: host or queue to the state of its backoff. */
  backoffs: () => `${ROOT}:backoffs`,
  /** Sorted set of those, by when their backoff is forgotten. */
  backoffEnds: () => `${ROOT}:backoff-ends`,
  /** Hash: host or queue to its server's last word on the quota. */
  quotas: () => `${ROOT}:quotas`,
  /** Hash: host to the pause that its robots file asks for. */
  crawlDelays: () => `${ROOT}:crawl-delays`,

  /** Hash: a queue's name or pattern to its rule. */
  queueRules: () => `${ROOT}:queue-rules`,
  /** Sorted set of the lengths that the prefixes of those patterns have. */
  queuePrefixes: () => `${ROOT}:queue-prefixes`,
  /** Hash: such a length to how many patterns have it. */
  queuePrefixCounts: () => `${ROOT}:queue-prefix-counts`,
  /** Hash: queue to its state, unless it is idle. */
  queues: () => `${ROOT}:queues`,
  /** Sorted set of the queues that are listed. */
  queueNames: () => `${ROOT}:queue-names`,
  /** Sorted set of the queues that a failure has paused. */
  pausedQueues: () => `${ROOT}:paused-queues`,
  /** Sorted set of the fetches of all queues, in each queue's order. */
  queueOrder: () => `${ROOT}:queue-order`,
  /** Sorted set of the hosts whose branch waits for this queue. */
  queueLine: (queue: string) => `${ROOT}:queue-line:${queue}`,
  /** Sorted set of the ids of one queue that wait for one host, by priority and arrival. */
  branch: (host: string, queue: string) => `${ROOT}:branch:${host} ${queue}`,
  /** Sorted set of the queues whose branch waits for this host. */
  branchTurns: (host: string) => `${ROOT}:branch-turns:${host}`,
  /** Hash: host to how many fetches wait in its branches. */
  branchCounts: () => `${ROOT}:branch-counts`,
  /** Hash: id to the host in whose branch it waits. */
  branchHosts: () => `${ROOT}:branch-hosts`,
  /** Hash: a host that has branches to the turn of its fetches that name no queue. */
  plainTurns: () => `${ROOT}:plain-turns`,

  /** Sorted set of timers, by when they are due. Also the channel that tells in how many milliseconds a new one is. */
  timers: () => `${ROOT}:timers`,
  /** Sorted set of the ids that will join a host's line, by when. */
  sleepers: (lane: string, host: string) => `${ROOT}:sleepers:${lane}:${host}`,
  /** Hash: host or pool to the time of the BullMQ job that the first release has set for it. */
  alarms: () => `${ROOT}:alarms`,

  /** Hash: a batch; `fetches/lua/lib/batch.lua` lists the fields. Also the channel of its end. */
  batch: (id: string) => `${ROOT}:b:${id}`,
  /** List of a batch's requests that are not yet fetches: a record, then its sealed request. */
  staged: (id: string) => `${ROOT}:staged:${id}`,
  /** Sorted set of the batches that have steps left to take, by when the sweeper may take them. */
  busyBatches: () => `${ROOT}:busy-batches`,
  endedBatches: () => `${ROOT}:ended-batches`,

  schedules: () => `${ROOT}:schedules`,
  /** Hash: a schedule; `schedules/record.ts` lists the fields. */
  schedule: (name: string) => `${ROOT}:schedule:${name}`,
  /** Hash that is about to take a schedule's place. */
  scheduleDraft: (id: string) => `${ROOT}:schedule-draft:${id}`,

  /** Hash of counters: `new` until the sweeper files them, or those of one interval. */
  tally: (interval: string) => `${ROOT}:tally:${interval}`,

  /** String: a webhook delivery, as JSON. */
  delivery: (id: string) => `${ROOT}:d:${id}`,

  /** Hash: an upload's size and type, and how many fetches use it. */
  upload: (id: string) => `${ROOT}:upload:${id}`,
  /** Sorted set of the uploads that no fetch uses, by expiry. */
  unusedUploads: () => `${ROOT}:unused-uploads`,

  managers: () => `${ROOT}:managers`,
  /** Hash: the sealed `settings`, and what scripts must know of them. */
  manager: (name: string) => `${ROOT}:manager:${name}`,
  /** Sorted set of host names, by expiry. */
  hsts: (manager: string) => `${ROOT}:hsts:${manager}`,

  /** Hash: a digest of a challenge's subject to its sealed answer. */
  answers: (manager: string) => `${ROOT}:answers:${manager}`,

  /** Hash: the name of a value that is renewed, such as a manager's token, to its state. */
  renewals: () => `${ROOT}:renewals`,

  /** One of the keys of a manager's cache; `cache/lua/lib/cache.lua` lists the parts. */
  cache: (part: string, manager: string) => `${ROOT}:cache:${part}:${manager}`,
  /** Hash: one cached response. */
  cached: (id: string) => `${ROOT}:cached:${id}`,
  /** Sorted set of the cached responses of all managers, by last use. */
  allCached: () => `${ROOT}:all-cached`,

  jars: () => `${ROOT}:jars`,
  /** Sorted set of the jars that have a lifetime, by its end. */
  mortalJars: () => `${ROOT}:mortal-jars`,
  /** One of a jar's keys; `jars/lua/lib/` lists the parts. */
  jar: (part: string, name: string) => `${ROOT}:jar:${part}:${name}`,
} as const;
