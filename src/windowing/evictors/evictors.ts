import { type CheckedDuration, type Duration, positiveMs } from '../duration.ts';
import { JobError, requireCount, requireFunction, show } from '../errors.ts';
import { refuseExtra } from '../extra-arguments.ts';
import type { Json } from '../result.ts';
import { fromStored } from '../state/stored-value.ts';
import { LONG_AGO } from '../time.ts';
import { type Evictor, type EvictorOptions, evictorOf, type InferredEvictor, type Kept } from './evictor.ts';

/** Keeps the last `count` events to have arrived. Merged sessions keep theirs session by session, as in Flink. */
export function countEvictor(count: number, options?: EvictorOptions): Evictor;
export function countEvictor(count: number, options?: EvictorOptions, ...extra: unknown[]): Evictor {
  refuseExtra('countEvictor()', [count, options], extra);
  requireCount('The count of countEvictor()', count);
  return evictorOf({ kind: 'count', readsEvents: false, staying: (events) => events.slice(-count) }, options);
}

/** Keeps the events that are less than `span` older than the window's latest. */
export function timeEvictor<Text extends string = never>(
  span: CheckedDuration<Text>,
  options?: EvictorOptions,
): Evictor;
export function timeEvictor(span: Duration, options?: EvictorOptions, ...extra: unknown[]): Evictor {
  refuseExtra('timeEvictor()', [span, options], extra);
  const spanMs = positiveMs('The duration of timeEvictor()', span);
  const staying = (events: readonly Kept[]): Kept[] => {
    const latest = events.reduce((greatest, [timestamp]) => Math.max(greatest, timestamp), LONG_AGO);
    return events.filter(([timestamp]) => timestamp > latest - spanMs);
  };
  return evictorOf({ kind: 'time', readsEvents: false, staying }, options);
}

/** Evicts each event for which `delta(event, last)` is `threshold` or more, where `last` arrived last. */
export function deltaEvictor<Event>(
  threshold: number,
  delta: (event: Event, last: Event) => number,
  options?: EvictorOptions,
): InferredEvictor<Event>;
export function deltaEvictor<Event>(
  threshold: number,
  delta: (event: Event, last: Event) => number,
  options?: EvictorOptions,
  ...extra: unknown[]
): InferredEvictor<Event> {
  refuseExtra('deltaEvictor()', [threshold, delta, options], extra);
  if (!Number.isFinite(threshold)) {
    throw new JobError(`The threshold of deltaEvictor() is ${show(threshold)}. Give a finite number.`);
  }
  requireFunction('The second argument of deltaEvictor()', delta, '(event, last) => last.metres - event.metres');
  const eventOf = ([, , event]: Kept): Event => fromStored(event as Json) as Event;
  const staying = (events: readonly Kept[]): Kept[] => {
    const last = eventOf(events.at(-1) as Kept);
    return events.filter((kept) => !(delta(eventOf(kept), last) >= threshold));
  };
  return evictorOf<Event>({ kind: 'delta', readsEvents: true, staying }, options) as InferredEvictor<Event>;
}
