import { DatabaseUnavailable } from './errors.ts';

/** Gives `work` a signal that aborts with `DatabaseUnavailable` after `timeoutMs`. */
export async function withDeadline<Result>(
  timeoutMs: number,
  work: (signal: AbortSignal) => Promise<Result>,
): Promise<Result> {
  const deadline = new AbortController();
  const expire = (): void => deadline.abort(new DatabaseUnavailable(`no answer within ${timeoutMs} ms`));
  // After a freeze of our own, the answer may be waiting to be read.
  const timer = setTimeout(() => setImmediate(expire), timeoutMs);
  try {
    return await work(deadline.signal);
  } finally {
    clearTimeout(timer);
  }
}
