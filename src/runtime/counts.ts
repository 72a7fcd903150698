import type { WindowOperator } from '../windowing/operator.ts';

/** What became of the events that were not rejected. A record that has no event counts as one that was filtered. */
export interface EventCounts {
  counted: number;
  filtered: number;
  repeats: number;
  /** In a gap between sliding windows. */
  outsideWindows: number;
  /** Counted, but missed by a window that had closed. */
  partlyLate: number;
  /** Not events: the ticks of a global window that were left out, because too many were owed at once. */
  skippedTicks: number;
}

export function noCounts(): EventCounts {
  return { counted: 0, filtered: 0, repeats: 0, outsideWindows: 0, partlyLate: 0, skippedTicks: 0 };
}

/** Moves what the operator has counted into `counts`, where every event that it took stood as `counted`. */
export function takeOperatorCounts(counts: EventCounts, operator: WindowOperator<never>): void {
  counts.counted -= operator.outsideWindows;
  counts.outsideWindows += operator.outsideWindows;
  counts.partlyLate += operator.partlyLate;
  counts.skippedTicks += operator.state.skippedTicks;
  operator.outsideWindows = operator.partlyLate = operator.state.skippedTicks = 0;
}
