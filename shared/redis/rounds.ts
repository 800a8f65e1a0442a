import type { Listener, Subscriptions } from './subscriptions.ts';

/**
 * The turns of a loop that reads some state: one at once, and another whenever a channel has had a message or a gap,
 * until `signal`. It listens before the first and during each, so the loop misses no change.
 */
export async function* rounds(
  subscriptions: Subscriptions,
  channels: Record<string, Partial<Listener>>,
  signal: AbortSignal,
): AsyncGenerator<void> {
  let wake = (): void => {};
  const onAbort = (): void => wake();
  const listening = Object.entries(channels).map(([channel, listener]) =>
    subscriptions.listen(channel, {
      onMessage(message) {
        listener.onMessage?.(message);
        wake();
      },
      onGap() {
        listener.onGap?.();
        wake();
      },
    }),
  );
  signal.addEventListener('abort', onAbort);
  try {
    await Promise.all(listening);
    while (!signal.aborted) {
      const news = new Promise<void>((resolve) => {
        wake = resolve;
      });
      yield;
      await news;
    }
  } finally {
    signal.removeEventListener('abort', onAbort);
    for (const each of await Promise.allSettled(listening)) if (each.status === 'fulfilled') each.value();
  }
}
