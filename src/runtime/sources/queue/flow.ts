import { LONG_AGO } from '../../../windowing/time.ts';
import type { QueueCounts, QueueTiming } from './client.ts';

/*
 * A queue has no order and no offset, so how far it has been read is an estimate, made from its counts and from what
 * it has delivered lately. No one reading of the counts is believed, since they can be a minute old.
 */

/** Messages applied in one period, and when the oldest of them was sent. */
interface Period {
  readonly since: number;
  messages: number;
  oldest: number;
}

export interface QueueFlow {
  /** The newest first. Together they cover the settling time. */
  periods: Period[];
  /** The clock by which message ids expire. It runs only while messages are being applied. */
  activeMs: number;
  /** What the time was at a few of that clock's readings. */
  readings?: { readonly activeMs: number; readonly time: number }[] | undefined;
  /** A message that was sent before this time may have been applied, and its id forgotten since. */
  forgottenBefore?: number | undefined;
  checkedAt?: number | undefined;
  /** The checks have had no break since messages sent then were on their way, and have seen nothing go wrong. */
  watchedSince?: number | undefined;
  /** Since then every check has found no backlog. */
  calmSince?: number | undefined;
  /** Since then every check has found nothing at all. */
  emptySince?: number | undefined;
  /** The last check that found no message ready or in flight. */
  idleAt?: number | undefined;
}

/** How long AWS allows a queue's counts to be wrong. */
export const STALE_MS = 60_000;
/** Lambda may wait 20 seconds for a batch, whatever its window, and then has to apply it. */
const DELIVERY_MS = 30_000;
/** Scheduler alone may wake a check a minute late. */
const MAX_CHECK_PAUSE_MS = 120_000;
const MAX_DELAY_MS = 900_000;

export function newQueueFlow(): QueueFlow {
  return { periods: [], activeMs: 0 };
}

/** The time in which a message whose batch fails comes back. No count tells it from one that is being applied. */
export function settlingMs({ visibilityMs = 0, batchingWindowMs = 0 }: QueueTiming): number {
  return Math.max(visibilityMs, STALE_MS) + batchingWindowMs + DELIVERY_MS;
}

function periodMs(timing: QueueTiming): number {
  return settlingMs(timing) / 4;
}

export function noteMessages(
  flow: QueueFlow,
  timing: QueueTiming,
  messages: number,
  oldest: number,
  now: number,
): void {
  const current = flow.periods[0];
  if (current === undefined || now - current.since >= periodMs(timing)) {
    flow.periods = [{ since: now, messages, oldest }, ...recentPeriods(flow, timing, now)];
  } else {
    current.messages += messages;
    current.oldest = Math.min(current.oldest, oldest);
  }
  // The message was in the queue all along, so the counts were wrong.
  if (flow.emptySince !== undefined && oldest < flow.emptySince) flow.emptySince = undefined;
}

/** When the oldest message of the last settling time was sent. Infinity if there was none. */
export function oldestLately(flow: QueueFlow, timing: QueueTiming, now: number): number {
  return Math.min(...recentPeriods(flow, timing, now).map((period) => period.oldest));
}

export interface QueueReading {
  readonly counts: QueueCounts;
  readonly at: number;
  /** When a message was last applied. */
  readonly heardAt: number;
}

/** Takes in a reading, and gives a time before which every message that was sent has been applied. */
export function clearThroughAfter(flow: QueueFlow, timing: QueueTiming, reading: QueueReading): number {
  const { counts, at } = reading;
  if (at <= (flow.checkedAt ?? LONG_AGO)) return LONG_AGO;
  noteReading(flow, timing, reading);
  const { watchedSince = at, calmSince = at, emptySince = at } = flow;
  let through = LONG_AGO;
  // Safety rule: a minute of zero counts.
  // Safety rule: the counts' age.
  if (at - emptySince > STALE_MS) through = at - STALE_MS;
  else if (at - calmSince > STALE_MS) {
    const delayMs = counts.delayMs || (counts.delayed > 0 ? MAX_DELAY_MS : 0);
    through = Math.min(at - settlingMs(timing) - delayMs, oldestLately(flow, timing, at));
  }
  // What was sent before the watch began may be anywhere, and a redriven message is newer than the events in it.
  return through >= watchedSince ? through : LONG_AGO;
}

function noteReading(flow: QueueFlow, timing: QueueTiming, { counts, at, heardAt }: QueueReading): void {
  const { visible, inFlight, delayed, deadLetters = 0 } = counts;
  // Safety rule: counting messages in flight.
  const waiting = visible + inFlight;
  const hasBreak = flow.watchedSince === undefined || at - (flow.checkedAt ?? at) > MAX_CHECK_PAUSE_MS;
  if (waiting === 0 || hasBreak) flow.idleAt = at;
  const waitMs = (timing.batchingWindowMs ?? 0) + DELIVERY_MS;
  const undeliveredMs = at - Math.max(heardAt, flow.idleAt ?? at);
  const isStuck = undeliveredMs > waitMs + STALE_MS;
  const hasTrouble = isStuck || deadLetters > 0;
  if (hasBreak || hasTrouble) {
    flow.watchedSince = hasTrouble ? at : at - waitMs - (counts.delayMs ?? 0);
    flow.calmSince = flow.emptySince = undefined;
  }
  flow.checkedAt = at;
  if (deadLetters > 0) return;
  const applied = recentPeriods(flow, timing, at).reduce((total, period) => total + period.messages, 0);
  // A pause in delivery also puts off a failed message's move to the dead-letter queue, whose counts then lag.
  // Safety rule: a backlog's holding a queue.
  flow.calmSince = waiting <= 2 * applied && undeliveredMs <= waitMs ? (flow.calmSince ?? at) : undefined;
  flow.emptySince = waiting + delayed === 0 ? (flow.emptySince ?? at) : undefined;
}

function recentPeriods(flow: QueueFlow, timing: QueueTiming, now: number): Period[] {
  return flow.periods.filter((period) => now - period.since < settlingMs(timing) + periodMs(timing));
}
