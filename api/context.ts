import type { Config } from '../shared/config/config.ts';
import type { StoredFetch } from '../shared/fetches/record.ts';
import type { Stores } from '../shared/stores.ts';
import { notFound } from './problems.ts';
import type { Waiters } from './waiters.ts';

/** What routes work with. */
export interface ApiContext extends Stores {
  config: Config;
  waiters: Waiters;
}

export async function findFetch({ fetches }: ApiContext, id: string): Promise<StoredFetch> {
  const fetch = await fetches.read(id);
  if (!fetch) throw noSuchFetch(id);
  return fetch;
}

export function noSuchFetch(id: string): Error {
  return notFound(`fetch ${id}; it may have been deleted, or have passed its retention`);
}
