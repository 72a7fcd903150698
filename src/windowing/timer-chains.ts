import type { Stage } from './stages/stage.ts';
import type { Cell } from './state/cell.ts';
import type { TimeDomain } from './triggers/trigger.ts';

/** How many timers in a row may each set another that is far behind. One timestamp of 0 would owe millions. */
const MAX_CHAIN = 10_000;
/** Far behind is by more than either of these, which an outage or a hole in a history does not reach. */
const FAR_MS = 366 * 86_400_000;
const FAR_STEPS = 5_000_000;

/**
 * Runs a timer of the user's own code, and cuts a chain of them that would all but never catch up with `now`.
 * The count is in the cell, so it does not matter where commits fall. Only a chain that is far behind stores one.
 */
export function runChainedTimer(stage: Stage, cell: Cell, domain: TimeDomain, time: number, now: number): void {
  const queue = stage.state.timersIn(domain);
  const others = queue.countOf(cell);
  stage.onTimer(cell, domain, time);
  if (!cell.live) return;
  const next = queue.earliestOf(cell);
  const farMs = next > time ? Math.min(FAR_MS, (next - time) * FAR_STEPS) : FAR_MS;
  const farBefore = Math.min(now, queue.deadlineOf(cell)) - farMs;
  const chain = cell.notes?.timerChain;
  if (next >= farBefore) {
    if (chain !== undefined) stage.state.note(cell, { timerChain: undefined });
    return;
  }
  if (queue.countOf(cell) <= others) return;
  if ((chain ?? 0) + 1 < MAX_CHAIN) {
    stage.state.note(cell, { timerChain: (chain ?? 0) + 1 });
    return;
  }
  // The count stays, so that the next event from the same wrong clock does not run the whole chain again.
  while (queue.earliestOf(cell) < farBefore) queue.delete(cell, queue.earliestOf(cell));
  stage.emitter.fail(
    cell,
    `The ${stage.timersOwner} has run ${MAX_CHAIN} overdue ${domain}-time timers in a row, each setting the next, and has ` +
      `only reached ${next} when the time is ${now}, so that timer has been dropped. Look for a wrong timestamp, such ` +
      `as 0, or set each timer no earlier than context.${domain === 'event' ? 'watermark' : 'processingTime'}.`,
  );
}
