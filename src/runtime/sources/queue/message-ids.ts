import type { QueueFlow } from './queue-flow.ts';

/*
 * A queue's message ids are remembered for the redelivery span, on a clock of their own. It stands still in an
 * outage, which would otherwise use the span up, and runs fast when the ids would otherwise fill the memory.
 */

/** About 300 MB of memory: an hour and more at 1,000 messages a second. */
const MAX_IDS = 4_000_000;
const MAX_STEP_MS = 60_000;
const CHECKPOINTS_PER_SPAN = 4;

export interface IdClockStep {
  readonly ids: number;
  readonly sinceLastMs: number;
  readonly now: number;
  readonly spanMs: number;
  readonly maxIds?: number | undefined;
}

export function advanceIdClock(flow: QueueFlow, step: IdClockStep): void {
  const { ids, sinceLastMs, now, spanMs, maxIds = MAX_IDS } = step;
  flow.activeMs += Math.max(Math.min(sinceLastMs, MAX_STEP_MS), Math.ceil((ids * spanMs) / maxIds));
  const checkpoints = flow.checkpoints ?? [];
  const lastMs = checkpoints.at(-1)?.[0] ?? Number.NEGATIVE_INFINITY;
  if (flow.activeMs - lastMs >= spanMs / CHECKPOINTS_PER_SPAN) checkpoints.push([flow.activeMs, now]);
  flow.checkpoints = checkpoints.filter(([activeMs]) => activeMs > flow.activeMs - spanMs);
  if (flow.checkpoints.length < checkpoints.length) flow.forgottenBefore = flow.checkpoints[0]?.[1] ?? now;
}

/** Whether a message that was sent at this time could have been applied, and its id forgotten since. */
export function mayBeForgotten({ forgottenBefore }: QueueFlow, sentAt: number): boolean {
  return forgottenBefore !== undefined && sentAt < forgottenBefore;
}
