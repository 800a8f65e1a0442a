interface Deadline {
  ms: number;
  signal: AbortSignal;
  reason(): Error;
}

/** Runs work under a signal that aborts with the outer one, or with `reason` when the time is up. */
export async function withDeadline<T>(
  { ms, signal, reason }: Deadline,
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  signal.throwIfAborted();
  const inner = new AbortController();
  const forward = (): void => inner.abort(signal.reason);
  const timer = setTimeout(() => inner.abort(reason()), ms);
  signal.addEventListener('abort', forward);
  try {
    return await work(inner.signal);
  } finally {
    clearTimeout(timer);
    signal.removeEventListener('abort', forward);
  }
}
