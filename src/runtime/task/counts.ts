import type { WindowOperator } from '../../windowing/operator.ts';

/** What became of the events that were not rejected. A record that has no event counts as one that was filtered. */
export interface EventCounts {
  counted: number;
  filtered: number;
  repeats: number;
  /** Between two sliding windows, and so in none. */
  outsideWindows: number;
  /** Counted, but missed by a window that had closed, or perhaps by a session that had. */
  partlyLate: number;
  /** Not events: the ticks of a global window that were left out, because too many were owed at once. */
  skippedTicks: number;
  /** Not events: the keys that `expireAfter` forgot while they had a timer to come. */
  expiredTimers: number;
}

export function noCounts(): EventCounts {
  return { counted: 0, filtered: 0, repeats: 0, outsideWindows: 0, partlyLate: 0, skippedTicks: 0, expiredTimers: 0 };
}

/** Moves what the operator has counted into `counts`, where every event that it took stood as `counted`. */
export function takeOperatorCounts(counts: EventCounts, operator: WindowOperator<never>): void {
  const { state } = operator;
  counts.counted -= operator.outsideWindows;
  counts.outsideWindows += operator.outsideWindows;
  counts.partlyLate += operator.partlyLate + state.partlyLateResults;
  counts.skippedTicks += state.skippedTicks;
  counts.expiredTimers += state.expiredTimers;
  operator.outsideWindows = operator.partlyLate = 0;
  state.partlyLateResults = state.skippedTicks = state.expiredTimers = 0;
}
