// The braces are a hash tag: every key lives in one Cluster slot, so that one script may touch any of them.
const ROOT = '{fy}';

/**
 * Every key and channel name. Scripts get the same table as `K`.
 * A user's text always comes last in a name, so that no text can spell another key.
 */
export const keys = {
  /** Hash: the format version, the secret's fingerprint, and counters. */
  meta: () => `${ROOT}:meta`,
  /** Sorted set of effects that a script owes, by the time it incurred them. */
  outbox: () => `${ROOT}:outbox`,
  /** Hash: worker id to its places and the time it must be heard from by. */
  workers: () => `${ROOT}:workers`,
  /** The prefix of BullMQ's own keys. */
  bull: () => `${ROOT}:bull`,

  /** Hash: `record` and `error` as JSON; `request`, `checkpoint`, `answer`, `response` and `body` sealed. */
  fetch: (id: string) => `${ROOT}:f:${id}`,
  /** List of a fetch's events. Also the channel that announces them. */
  events: (id: string) => `${ROOT}:e:${id}`,
  /** Sorted set of the ids that have one value of one property, in lexical order, which is by time. */
  index: (property: string, value: string) => `${ROOT}:i:${property}:${value}`,
  /** Sorted set of ended fetches, by the time their retention counts from. */
  ended: () => `${ROOT}:ended`,
  /** Channel: the nonce of an execution that must stop. */
  aborts: () => `${ROOT}:aborts`,

  /** Sorted set of the ids that wait for a host, by priority and arrival. */
  line: (lane: string, host: string) => `${ROOT}:line:${lane}:${host}`,
  /** Hash: id to the slot that it holds. */
  slots: (lane: string) => `${ROOT}:slots:${lane}`,
  /** Hash: host to how many slots it has given out. */
  running: (lane: string) => `${ROOT}:running:${lane}`,
  /** Sorted set of hosts that wait for a worker's place, by how many they have. */
  hungry: (lane: string) => `${ROOT}:hungry:${lane}`,

  /** String: a webhook delivery, as JSON. */
  delivery: (id: string) => `${ROOT}:d:${id}`,

  /** Hash: an upload's size and type, and how many fetches use it. */
  upload: (id: string) => `${ROOT}:upload:${id}`,
  /** Sorted set of the uploads that no fetch uses, by expiry. */
  unusedUploads: () => `${ROOT}:unused-uploads`,

  managers: () => `${ROOT}:managers`,
  /** Hash: the sealed `settings`, and `offline` and `cacheMaxBytes` for scripts to read. */
  manager: (name: string) => `${ROOT}:manager:${name}`,
  /** Sorted set of host names, by expiry. */
  hsts: (manager: string) => `${ROOT}:hsts:${manager}`,

  /** Hash: the subject of a challenge to its sealed answer. */
  answers: (manager: string) => `${ROOT}:answers:${manager}`,

  /** One of the keys of a manager's cache; `cache/lua/lib/cache.lua` lists the parts. */
  cache: (part: string, manager: string) => `${ROOT}:cache:${part}:${manager}`,
  /** Hash: one cached response. */
  cached: (id: string) => `${ROOT}:cached:${id}`,
  /** Sorted set of the cached responses of all managers, by last use. */
  allCached: () => `${ROOT}:all-cached`,

  jars: () => `${ROOT}:jars`,
  /** Sorted set of the jars that have a lifetime, by its end. */
  mortalJars: () => `${ROOT}:mortal-jars`,
  /** One of a jar's keys; `jars/lua/lib/jar.lua` lists the parts. */
  jar: (part: string, name: string) => `${ROOT}:jar:${part}:${name}`,
} as const;
