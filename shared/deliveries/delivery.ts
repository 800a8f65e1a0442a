import { isId } from '../base/ids.ts';
import type { Sources } from '../history/history.ts';
import { keys } from '../redis/keys.ts';
import type { FetchFailure } from '../schemas/fetch.ts';

export interface DeliveryAttempt {
  startedAt: number;
  durationMs: number;
  status?: number;
  error?: Pick<FetchFailure, 'code' | 'message'>;
}

/** One event on its way to one receiver. It is stored as JSON, which only `deliveries/lua/lib/delivery.lua` writes. */
export interface Delivery {
  /** The `webhook-id`, the same on every try. */
  id: string;
  /** The id of its fetch or batch. */
  owner: string;
  host: string;
  /** Such as `fetch.finished`. */
  type: string;
  /** The number of its event, which is its place in line. */
  event: number;
  state: 'pending' | 'delivered' | 'failed';
  attempts?: DeliveryAttempt[];
  createdAt: number;
  /** When its three days began: at its creation, or at the last replay. */
  since: number;
  /** Since then. */
  tries: number;
  /** While it waits for its next try, until when. */
  dueAt?: number;
}

/** Those of them that exist. */
export async function readDeliveries(sources: Sources, ids: string[]): Promise<Delivery[]> {
  const held = ids.length > 0 ? await sources.redis.mget(ids.map((id) => keys.delivery(id))) : [];
  const read = ids.map((id, at): Delivery | Promise<Delivery | undefined> => {
    const json = held[at];
    return json ? JSON.parse(json) : readMoved(sources, id);
  });
  return (await Promise.all(read)).filter((delivery) => delivery !== undefined);
}

/** Its row outlasts its owner by some seconds. */
async function readMoved({ redis, history }: Sources, id: string): Promise<Delivery | undefined> {
  const parts = await history?.read(id);
  if (!parts) return undefined;
  const delivery: Delivery = JSON.parse(String(parts.record));
  const { owner } = delivery;
  const record = await redis.hget(isId('b', owner) ? keys.batch(owner) : keys.fetch(owner), 'record');
  return record && JSON.parse(record).gone ? undefined : delivery;
}
