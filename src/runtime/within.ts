import type { Clock } from './platform.ts';

/** Made once: an abort with no reason builds an error, stack and all, each time. */
export const OVER = new Error('The time for this call is over.');

/** Undefined if the time runs out first, or `signal` aborts. The work itself is not stopped. */
export async function within<Value>(
  clock: Clock,
  ms: number,
  work: Promise<Value>,
  signal?: AbortSignal,
): Promise<Value | undefined> {
  const done = new AbortController();
  const stop = (): void => done.abort(OVER);
  signal?.addEventListener('abort', stop);
  try {
    return await Promise.race([work, clock.sleep(ms, done.signal).then(() => undefined)]);
  } finally {
    signal?.removeEventListener('abort', stop);
    stop();
  }
}

/** Makes a call, unless one of that name has been made already, and gives its answer. */
export type Once = <Answer>(name: string, call: () => Promise<Answer>) => Promise<Answer>;

export function newOnce(): Once {
  const calls = new Map<string, Promise<unknown>>();
  return (name, call) => {
    if (!calls.has(name)) calls.set(name, call());
    return calls.get(name) as ReturnType<typeof call>;
  };
}

const CONCURRENT_CALLS = 16;

/** Throws only once all have settled, so that nothing is left running when the container is frozen. */
export async function settleAll<Value>(calls: readonly Promise<Value>[]): Promise<Value[]> {
  await Promise.allSettled(calls);
  return Promise.all(calls);
}

export async function inGroups<Item>(items: readonly Item[], call: (item: Item) => Promise<void>): Promise<void> {
  for (let from = 0; from < items.length; from += CONCURRENT_CALLS) {
    await settleAll(items.slice(from, from + CONCURRENT_CALLS).map(call));
  }
}
