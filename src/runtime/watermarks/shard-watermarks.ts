import { LONG_AGO, NEVER } from '../../windowing/time.ts';
import { type EventClock, reachedByClock, type TimeRules } from './event-clock.ts';

/*
 * Each shard has a watermark of its own, and the job's is the least of them. As in Flink, a shard that has nothing to
 * say must not hold the others up. Unlike Flink's, it is never left out: it is lifted to what the others had reached
 * while it was known to be empty, and so a record that was waiting in it cannot be made late.
 */

export interface ShardTime {
  /** Its greatest timestamp, or what it has been lifted to. Its watermark is `maxOutOfOrder` behind this. */
  reached: number;
  /** Every record that arrived before this time has been applied. */
  clearThrough: number;
  /** The arrival of its last event that was not late, refused or repeated; until there is one, of its first. */
  countedAt?: number | undefined;
}

/** What the greatest timestamp has been, and when the record with it arrived. */
export type History = { readonly arrival: number; readonly greatest: number }[];

type Timeline = EventClock & { history: History };

/** Arrival times are not promised to rise, even within a shard. */
export const ARRIVAL_JITTER_MS = 1000;
const HISTORY_SPACING_MS = 5000;
const HISTORY_LENGTH = 16;

/** The least of a field, leaving out `except`. While no shard is known, one that is unknown may hold anything. */
export function leastOf(shards: readonly ShardTime[], field: 'reached' | 'clearThrough', except?: ShardTime): number {
  if (shards.length === 0) return LONG_AGO;
  return Math.min(...shards.map((shard) => (shard === except ? NEVER : shard[field])));
}

/** Notes when a new greatest timestamp arrived. Losing an entry of the history can only make a lift later. */
export function noteGreatest({ history, greatest }: Timeline, arrival: number): void {
  const beforeLast = history[history.length - 2];
  if (beforeLast !== undefined && arrival - beforeLast.arrival < HISTORY_SPACING_MS) history.pop();
  history.push({ arrival, greatest });
  if (history.length <= HISTORY_LENGTH) return;
  // The entry that goes is the one whose neighbours are closest, so that those left stay evenly spread.
  const spans = history.slice(2).map((next, before) => next.arrival - (history[before] as History[number]).arrival);
  history.splice(spans.indexOf(Math.min(...spans)) + 1, 1);
}

/** Lifts the shards that have counted nothing for `idleTimeout`. One with no order can move in no other way. */
export function liftShards(
  timeline: Timeline,
  shards: readonly ShardTime[],
  rules: TimeRules,
  isOrdered: boolean,
): void {
  const { idleTimeoutMs = NEVER } = rules;
  const byClock = reachedByClock(timeline, rules, leastOf(shards, 'clearThrough'));
  for (const shard of shards) {
    const isIdle = shard.countedAt !== undefined && shard.clearThrough - shard.countedAt >= idleTimeoutMs;
    const byOthers = isIdle || !isOrdered ? greatestArrivedBefore(timeline, shard.clearThrough) : LONG_AGO;
    shard.reached = Math.max(shard.reached, byOthers, byClock);
  }
  const least = leastOf(shards, 'reached');
  timeline.history = timeline.history.filter(({ greatest }) => greatest > least);
}

function greatestArrivedBefore({ history }: Timeline, time: number): number {
  return history.findLast(({ arrival }) => arrival + ARRIVAL_JITTER_MS < time)?.greatest ?? LONG_AGO;
}
