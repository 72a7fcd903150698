import { reachedByClock, type TimeRules } from './event-clock.ts';
import { activeShards, type ShardProgress, type Progress, QUEUE_SHARD } from './progress.ts';

/** Arrival times are not promised to rise, even within a shard. */
export const ARRIVAL_JITTER_MS = 1000;
const HISTORY_SPACING_MS = 5000;
const HISTORY_LENGTH = 16;

/** The least of a field over the active inputs, leaving out `except`. */
export function leastOf(progress: Progress, field: 'mark' | 'clearThrough', except?: ShardProgress): number {
  const active = activeShards(progress);
  if (!progress.listed || active.length === 0) return Number.NEGATIVE_INFINITY;
  return Math.min(...active.map(([, input]) => (input === except ? Number.POSITIVE_INFINITY : input[field])));
}

/** Notes when a new greatest timestamp arrived. Losing an entry of the history can only make a lift later. */
export function noteGreatest({ history, greatest }: Progress, arrival: number): void {
  const beforeLast = history[history.length - 2];
  if (beforeLast !== undefined && arrival - beforeLast[0] < HISTORY_SPACING_MS) history.pop();
  history.push([arrival, greatest]);
  if (history.length <= HISTORY_LENGTH) return;
  // The entry that goes is the one whose neighbours are closest, so that those left stay evenly spread.
  const gaps = history.slice(2).map(([next], before) => next - (history[before] as [number, number])[0]);
  history.splice(gaps.indexOf(Math.min(...gaps)) + 1, 1);
}

function greatestArrivedBefore(progress: Progress, time: number): number {
  return progress.history.findLast(([arrival]) => arrival + ARRIVAL_JITTER_MS < time)?.[1] ?? Number.NEGATIVE_INFINITY;
}

/**
 * Raises the marks of inputs that have nothing to say. There is no idle flag: an input is lifted only to what was
 * known while it was known to be clear, and then holds the watermark there.
 */
export function liftMarks(progress: Progress, rules: TimeRules): void {
  const { idleTimeoutMs = Number.POSITIVE_INFINITY } = rules;
  const byClock = reachedByClock(progress, rules, leastOf(progress, 'clearThrough'));
  for (const [id, input] of activeShards(progress)) {
    const countsNothing = input.countedAt !== undefined && input.clearThrough - input.countedAt >= idleTimeoutMs;
    if (countsNothing || id === QUEUE_SHARD) {
      input.mark = Math.max(input.mark, greatestArrivedBefore(progress, input.clearThrough));
    }
    input.mark = Math.max(input.mark, byClock);
  }
  const leastMark = leastOf(progress, 'mark');
  progress.history = progress.history.filter(([, greatest]) => greatest > leastMark);
}
