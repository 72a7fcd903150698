import type { EventTime } from '../../job/event-time.ts';
import { LONG_AGO, NEVER } from '../../windowing/time.ts';
import { lagOf, newUploads, noteUpload, type Uploads } from './uploads.ts';

/*
 * The one rule by which the wall clock moves event time, for `run`, the test driver and Lambda. Once the source has
 * been silent for `idleTimeout`, the silence is added to the greatest timestamp, less the time for which a producer is
 * expected to keep its events in a buffer.
 */

export type TimeRules = Pick<EventTime<never>, 'maxOutOfOrderMs' | 'idleTimeoutMs' | 'clock'>;

export interface EventClock {
  /** The greatest timestamp so far, each capped at its arrival. */
  greatest: number;
  /** The arrival at which the present silence began. */
  lastCountedAt: number;
  uploads?: Uploads | undefined;
}

export function newEventClock(): EventClock {
  return { greatest: LONG_AGO, lastCountedAt: LONG_AGO };
}

export function watermarkAt(reached: number, { maxOutOfOrderMs }: TimeRules): number {
  return reached - maxOutOfOrderMs - 1;
}

/** How far event time must get to bring the watermark to `time`. */
export function timeFor(time: number, { maxOutOfOrderMs }: TimeRules): number {
  return Math.ceil(time) + maxOutOfOrderMs + 1;
}

/** So that a producer with a wrong clock cannot make everyone else late. */
export function cappedAtArrival(timestamp: number, arrival: number): number {
  // Safety rule: the cap at arrival.
  return Math.min(timestamp, arrival);
}

/** Takes a capped timestamp. True if the event ends the silence. */
export function noteEvent(
  clock: EventClock,
  rules: TimeRules,
  timestamp: number,
  arrival: number,
  isCounted: boolean,
): boolean {
  if (rules.clock === 'after-uploads') {
    clock.uploads ??= newUploads();
    noteUpload(clock.uploads, clock, rules, timestamp, arrival);
  }
  // Silence is added to the greatest timestamp, so a new one has to end it even if its event was late.
  if (timestamp > clock.greatest) clock.greatest = timestamp;
  else if (!isCounted) return false;
  if (arrival > clock.lastCountedAt) clock.lastCountedAt = arrival;
  return true;
}

/** How far the clock has carried event time, given that every record that arrived before `through` is applied. */
export function reachedByClock(clock: EventClock, rules: TimeRules, through: number): number {
  const silenceMs = through - clock.lastCountedAt;
  if (!Number.isFinite(silenceMs) || silenceMs < silenceNeededMs(rules)) return LONG_AGO;
  return Math.min(clock.greatest + silenceMs, through) - lagMs(clock, rules);
}

/** The least `through` at which `reachedByClock` gives `reached`. */
export function clockReaches(clock: EventClock, rules: TimeRules, reached: number): number {
  if (clock.greatest === LONG_AGO) return NEVER;
  const target = reached + lagMs(clock, rules);
  return Math.max(clock.lastCountedAt + Math.max(silenceNeededMs(rules), target - clock.greatest), target);
}

function silenceNeededMs({ clock, idleTimeoutMs = NEVER }: TimeRules): number {
  // Safety rule: followClock: false.
  return clock === 'never' ? NEVER : idleTimeoutMs;
}

function lagMs(clock: EventClock, rules: TimeRules): number {
  // Safety rule: the wait for uploads.
  return rules.clock === 'after-uploads' && clock.uploads !== undefined ? lagOf(clock.uploads, clock, rules) : 0;
}
