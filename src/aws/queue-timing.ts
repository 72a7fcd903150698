import type { QueueTiming } from '../runtime/sources/queue/client.ts';
import type { QueueConfig } from './config.ts';

export const SQS_DEFAULT_VISIBILITY_SECONDS = 30;

/** For the runtime, which waits by it, and for the alarm that must allow for that. */
export function timingOf(queue: QueueConfig): QueueTiming {
  const { visibilitySeconds = SQS_DEFAULT_VISIBILITY_SECONDS, batchingWindowSeconds = 0 } = queue;
  return { visibilityMs: visibilitySeconds * 1000, batchingWindowMs: batchingWindowSeconds * 1000 };
}
