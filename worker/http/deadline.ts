import { Aborter } from '../aborter.ts';

interface Deadline {
  ms: number;
  aborter: Aborter;
  reason(): Error;
}

/** Runs work under an aborter that aborts with the outer one, or with `reason` when the time is up. */
export async function withDeadline<T>(
  { ms, aborter, reason }: Deadline,
  work: (inner: Aborter) => Promise<T>,
): Promise<T> {
  aborter.throwIfAborted();
  const inner = new Aborter();
  const forward = (): void => inner.abort(aborter.reason);
  const timer = setTimeout(() => inner.abort(reason()), ms);
  aborter.addListener(forward);
  try {
    return await work(inner);
  } finally {
    clearTimeout(timer);
    aborter.removeListener(forward);
  }
}
