import type { Clock } from '../runtime/platform.ts';

export interface CallLimits {
  readonly entries: number;
  readonly bytes: number;
}

/** Cuts `items` into calls, in order. An item above the byte limit gets a call of its own. */
export function intoCalls<Item>(items: readonly Item[], limits: CallLimits, bytesOf: (item: Item) => number): Item[][] {
  const calls: Item[][] = [];
  let bytes = 0;
  for (const item of items) {
    const size = bytesOf(item);
    const call = calls.at(-1);
    if (call === undefined || call.length === limits.entries || bytes + size > limits.bytes) {
      calls.push([item]);
      bytes = size;
    } else {
      call.push(item);
      bytes += size;
    }
  }
  return calls;
}

/**
 * Runs up to `limit` tasks at once. After a failure or an abort it starts no more, and it throws only once those under
 * way have settled: Lambda would freeze a stray request and let it land during some later invocation.
 */
export async function forEachConcurrently<Item>(
  items: readonly Item[],
  limit: number,
  task: (item: Item) => Promise<void>,
  signal?: AbortSignal,
): Promise<void> {
  const errors: unknown[] = [];
  let next = 0;
  const work = async (): Promise<void> => {
    while (next < items.length && errors.length === 0) {
      try {
        signal?.throwIfAborted();
        await task(items[next++] as Item);
      } catch (error) {
        errors.push(error);
      }
    }
  };
  await Promise.all(Array.from({ length: Math.min(limit, items.length) }, work));
  if (errors.length > 0) throw errors[0];
}

const FIRST_BACKOFF_MS = 25;

/**
 * Repeats a batch call, with back-off, on whatever it left undone, which the SDK's own retries do not cover.
 * Returns what is still left after `patience` attempts in a row got nowhere.
 */
export async function retryLeftovers<Item>(
  items: readonly Item[],
  attempt: (items: readonly Item[]) => Promise<readonly Item[]>,
  patience: number,
  clock: Clock,
  signal?: AbortSignal,
): Promise<readonly Item[]> {
  let pending = items;
  let fruitless = 0;
  for (;;) {
    const left = await attempt(pending);
    fruitless = left.length < pending.length ? 0 : fruitless + 1;
    if (left.length === 0 || fruitless === patience) return left;
    pending = left;
    await clock.sleep(FIRST_BACKOFF_MS * 2 ** fruitless * (0.5 + clock.random() / 2));
    signal?.throwIfAborted();
  }
}
