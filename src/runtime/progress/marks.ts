import type { EventTime } from '../../job/event-time.ts';
import { activeInputs, type InputProgress, type Progress, QUEUE_INPUT } from './progress.ts';

type Bounds = Pick<EventTime<never>, 'maxOutOfOrderMs' | 'idleTimeoutMs'>;

/** Arrival times are not promised to rise, even within a shard. */
const ARRIVAL_JITTER_MS = 1000;
const HISTORY_SPACING_MS = 5000;
const HISTORY_LENGTH = 16;

/** The least of a field over the active inputs, leaving out `except`. */
export function leastOf(progress: Progress, field: 'mark' | 'clearThrough', except?: InputProgress): number {
  const active = activeInputs(progress);
  if (!progress.listed || active.length === 0) return Number.NEGATIVE_INFINITY;
  return Math.min(...active.map(([, input]) => (input === except ? Number.POSITIVE_INFINITY : input[field])));
}

export function watermarkAt(mark: number, { maxOutOfOrderMs }: Bounds): number {
  return mark - maxOutOfOrderMs - 1;
}

/** Notes a new greatest timestamp. Losing an entry of the history can only make a lift later. */
export function raiseGreatest(progress: Progress, greatest: number, arrival: number): void {
  const { history } = progress;
  progress.greatest = greatest;
  const beforeLast = history[history.length - 2];
  if (beforeLast !== undefined && arrival - beforeLast[0] < HISTORY_SPACING_MS) history.pop();
  history.push([arrival, greatest]);
  if (history.length > HISTORY_LENGTH) progress.history = history.filter((_, index) => index % 2 === 0);
}

function greatestArrivedBefore(progress: Progress, time: number): number {
  return progress.history.findLast(([arrival]) => arrival + ARRIVAL_JITTER_MS < time)?.[1] ?? Number.NEGATIVE_INFINITY;
}

/**
 * Raises the marks of inputs that have nothing to say. There is no idle flag: an input is lifted only to what was
 * known while it was known to be clear, and then holds the watermark there.
 */
export function liftMarks(progress: Progress, { idleTimeoutMs = Number.POSITIVE_INFINITY }: Bounds): void {
  const inputs = activeInputs(progress);
  for (const [id, input] of inputs) {
    const countsNothing = input.countedAt !== undefined && input.clearThrough - input.countedAt >= idleTimeoutMs;
    if (countsNothing || id === QUEUE_INPUT) {
      input.mark = Math.max(input.mark, greatestArrivedBefore(progress, input.clearThrough));
    }
  }

  const allClearThrough = leastOf(progress, 'clearThrough');
  const silenceMs = allClearThrough - progress.lastCountedAt;
  if (silenceMs >= idleTimeoutMs && Number.isFinite(silenceMs)) {
    const byTheClock = Math.min(progress.greatest + silenceMs, allClearThrough);
    for (const [, input] of inputs) input.mark = Math.max(input.mark, byTheClock);
  }

  const leastMark = leastOf(progress, 'mark');
  progress.history = progress.history.filter(([, greatest]) => greatest > leastMark);
}
