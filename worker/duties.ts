import type { Logger } from 'pino';
import { emptyTrash } from '../shared/bodies/upkeep.ts';
import type { Config } from '../shared/config/config.ts';
import { expireRows } from '../shared/moves/expiry.ts';
import { Mover } from '../shared/moves/mover.ts';
import { settleStrays } from '../shared/moves/strays.ts';
import type { Stores } from '../shared/stores.ts';
import { rescuer } from './rescuer.ts';
import type { Duty } from './sweeper.ts';

// What every worker's sweeper does.

export function quickDuties(config: Config, stores: Stores, log: Logger): Record<string, Duty> {
  return {
    outbox: () => stores.outbox.sweep(),
    lostFetches: rescuer('fetch', stores, log),
    lostWebhooks: rescuer('webhook', stores, log),
    retention: () => stores.fetches.expire(config.retention),
    oldRetries: () => stores.oldRetries.markSome(),
    lostBatches: () => stores.batches.rescue(),
    oldBatches: () => stores.batches.expire(config.retention),
    rules: () => stores.hosts.spreadRules(),
    backoffs: () => stores.hosts.expireBackoffs(),
    feed: () => stores.feed.trim(config.retention),
    stats: () => stores.stats.file(),
    uploads: () => stores.uploads.expire(),
    caches: () => stores.cache.expire(),
    jars: () => stores.jars.expire(),
  };
}

/** These wait for the body store or the history. */
export function slowDuties(config: Config, stores: Stores, log: Logger): Record<string, Duty> {
  const trash: Duty = () => emptyTrash(stores);
  const { history } = stores;
  if (!history) return { trash };
  const deps = { ...stores, history, retentionMs: config.retention, log };
  const mover = new Mover(deps);
  return { trash, move: () => mover.step(), oldRows: () => expireRows(deps), strays: () => settleStrays(deps) };
}
