import type { Redis } from 'ioredis';

export interface Listener {
  onMessage(message: Buffer): void;
  /** The connection broke and is back. Messages may have been lost, so read the state again. */
  onGap(): void;
}

/** Any number of listeners on one Redis connection. */
export class Subscriptions {
  readonly #channels = new Map<string, Set<Listener>>();
  readonly #gaps = new Set<Listener>();

  /** `reader` is the connection on which listeners read the state. They hear of a gap only once that is back too. */
  constructor(
    private readonly redis: Redis,
    reader: Redis,
  ) {
    const announceGaps = (): void => {
      if (reader.status !== 'ready') return;
      for (const listener of this.#gaps) listener.onGap();
      this.#gaps.clear();
    };
    reader.on('ready', announceGaps);
    redis.on('messageBuffer', (channel: Buffer, message: Buffer) => {
      for (const listener of this.#channels.get(channel.toString()) ?? []) listener.onMessage(message);
    });
    redis.on('ready', () => {
      for (const [channel, listeners] of this.#channels) {
        const noteGap = (): void => {
          for (const listener of listeners) this.#gaps.add(listener);
          announceGaps();
        };
        // A failure means that the connection broke again, and another `ready` will follow.
        redis.subscribe(channel).then(noteGap, () => {});
      }
    });
  }

  /** Resolves once Redis has confirmed, with the function that ends the subscription. */
  async listen(channel: string, listener: Listener): Promise<() => void> {
    const listeners = this.#channels.get(channel) ?? new Set();
    this.#channels.set(channel, listeners.add(listener));
    const stop = (): void => {
      this.#gaps.delete(listener);
      if (!listeners.delete(listener) || listeners.size > 0) return;
      this.#channels.delete(channel);
      this.redis.unsubscribe(channel).catch(() => {});
    };
    try {
      await this.redis.subscribe(channel);
    } catch (error) {
      stop();
      throw error;
    }
    return stop;
  }
}
