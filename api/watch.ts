import type { StoredFetch } from '../shared/fetches/record.ts';
import { keys } from '../shared/redis/keys.ts';
import { rounds } from '../shared/redis/rounds.ts';
import { type ApiContext, findFetch } from './context.ts';

/**
 * Shows a fetch to `look`, and again whenever it has had an event or its stream has grown. Returns it as last shown,
 * once `look` is satisfied, the fetch has ended or `signal` aborts.
 */
export async function watchFetch(
  context: ApiContext,
  id: string,
  signal: AbortSignal,
  look: (fetch: StoredFetch) => boolean | Promise<boolean>,
): Promise<StoredFetch> {
  let fetch: StoredFetch | undefined;
  let hadEvent = false;
  const onEvent = (): void => {
    hadEvent = true;
  };
  const channels = { [keys.events(id)]: { onMessage: onEvent, onGap: onEvent }, [keys.growth(id)]: {} };
  for await (const _ of rounds(context.subscriptions, channels, signal)) {
    // A stream grows many times a second, and after its head that changes nothing in the fetch.
    if (hadEvent || !fetch?.response) {
      hadEvent = false;
      fetch = await findFetch(context, id);
    }
    if ((await look(fetch)) || fetch.record.endedAt || signal.aborted) return fetch;
  }
  fetch = await findFetch(context, id);
  await look(fetch);
  return fetch;
}
