import type { QueueCounts } from '../ports.ts';

/** Messages applied in one period, and when the oldest of them was sent. */
interface Period {
  readonly since: number;
  messages: number;
  oldest: number;
}

/** What has come from a queue lately. A queue has no order, so this stands in for an offset. */
export interface QueueFlow {
  /** The current period, then the one before. */
  periods: Period[];
  /** Time spent applying messages. Message ids expire by it, so that an outage does not use up their span. */
  activeMs: number;
  /** Every check from `calmSince` to `checkedAt` found no more in the queue than had just been applied. */
  calmSince?: number | undefined;
  checkedAt?: number | undefined;
}

const PERIOD_MS = 15_000;
/** Two periods: the time in which a calm queue's contents are all applied. */
const SETTLE_MS = 2 * PERIOD_MS;
const MAX_ACTIVE_STEP_MS = 60_000;

export function newQueueFlow(): QueueFlow {
  return { periods: [], activeMs: 0 };
}

export function noteMessages(flow: QueueFlow, messages: number, oldest: number, heardAt: number, now: number): void {
  flow.activeMs += Math.min(Math.max(now - heardAt, 0), MAX_ACTIVE_STEP_MS);
  const current = flow.periods[0];
  if (current === undefined || now - current.since >= PERIOD_MS) {
    flow.periods = [{ since: now, messages, oldest }, ...recentPeriods(flow, now).slice(0, 1)];
  } else {
    current.messages += messages;
    current.oldest = Math.min(current.oldest, oldest);
  }
}

export function oldestLately(flow: QueueFlow, now: number): number {
  const periods = recentPeriods(flow, now);
  return periods.length === 0 ? Number.NEGATIVE_INFINITY : Math.min(...periods.map((period) => period.oldest));
}

export function isDrained({ visible, inFlight, delayed }: QueueCounts): boolean {
  return visible + inFlight + delayed === 0;
}

/**
 * The time through which a queue that is never empty is taken to be clear. While a backlog drains, shuffled, that
 * is no time at all. This is an estimate: a message that keeps failing while others flow is not seen.
 */
export function clearThroughWhileBusy(flow: QueueFlow, counts: QueueCounts, at: number): number {
  const applied = recentPeriods(flow, at).reduce((total, period) => total + period.messages, 0);
  const isCalm = applied > 0 && counts.visible + counts.inFlight <= applied;
  const isUnbroken = flow.checkedAt !== undefined && at - flow.checkedAt <= SETTLE_MS;
  flow.calmSince = isCalm ? ((isUnbroken ? flow.calmSince : undefined) ?? at) : undefined;
  flow.checkedAt = at;
  if (flow.calmSince === undefined || at - flow.calmSince < SETTLE_MS) return Number.NEGATIVE_INFINITY;
  return Math.min(at - SETTLE_MS, oldestLately(flow, at));
}

function recentPeriods(flow: QueueFlow, now: number): Period[] {
  return flow.periods.filter((period) => now - period.since < SETTLE_MS);
}
