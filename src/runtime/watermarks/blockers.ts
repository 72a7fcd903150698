import { LONG_AGO, NEVER } from '../../windowing/time.ts';
import { END_OF_TIME } from '../../windowing/windows/window.ts';
import { clockReaches, type EventClock, type TimeRules, timeFor, watermarkAt } from './event-clock.ts';
import type { ShardTime } from './shard-watermarks.ts';

/** The watermark, and the first timer that is waiting for it. */
export interface Waiting {
  readonly watermark: number;
  readonly nextEventTimer?: number | undefined;
}

/** The shards that stand between the watermark and the next timer. */
export interface Blockers<Timed> {
  readonly shards: Timed[];
  /** When the timer is due, by the records or by the clock. Until then, finding them empty would release nothing. */
  readonly dueAt: number;
  /** What they have to reach, if another shard's records are there already. */
  readonly needed?: number;
}

/** Event-time timers up to `timer` were due at `since`, and some have not been released. */
export interface Overdue {
  readonly timer: number;
  readonly since: number;
}

export function blockersOf<Timed extends ShardTime>(
  shards: readonly Timed[],
  clock: EventClock,
  { watermark, nextEventTimer = END_OF_TIME }: Waiting,
  rules: TimeRules | undefined,
): Blockers<Timed> {
  if (rules === undefined || nextEventTimer >= END_OF_TIME) return { shards: [], dueAt: NEVER };
  const needed = timeFor(Math.max(nextEventTimer, watermark + 1), rules);
  if (clock.greatest >= needed) {
    return { shards: shards.filter(({ reached }) => reached < needed), dueAt: LONG_AGO, needed };
  }
  const dueAt = clockReaches(clock, rules, needed);
  return { shards: dueAt === NEVER ? [] : shards.filter(({ clearThrough }) => clearThrough < dueAt), dueAt };
}

/**
 * Notes for how long some timer has been due while a shard held it back. A shard whose producer's clock is years slow
 * releases one timer after another, and must not pass for progress.
 */
export function noteOverdue(
  clock: EventClock & { overdue?: Overdue | undefined },
  waiting: Waiting,
  rules: TimeRules | undefined,
  now: number,
): void {
  const timer = waiting.nextEventTimer;
  if (rules === undefined || timer === undefined || now < blockersOf([], clock, waiting, rules).dueAt) {
    clock.overdue = undefined;
  } else if (clock.overdue === undefined || timer > clock.overdue.timer) {
    clock.overdue = { timer: Math.max(timer, watermarkAt(clock.greatest, rules)), since: now };
  }
}
