import { requireCount, requireFunction } from '../errors.ts';
import { refuseExtra } from '../extra-arguments.ts';
import type { Json } from '../result.ts';
import { fromStored } from '../state/stored-value.ts';
import type { Aggregate, AnyAggregate, Callback, ContentsStorage } from './aggregator.ts';
import { type Kept, keptExtractor } from './kept-value.ts';
import { notANumber } from './number.ts';
import { checkedOptions, type MaybeOptions, type NullOptions, skippable, unlessIndex } from './skip-null.ts';

/*
 * The aggregates that keep the best few events. Ties go by timestamp and then by arrival, and arrival needs no
 * number: in event time, equal timestamps are in the same session or slice, where events are added in order. In
 * processing time, where every timestamp is 0, the earlier session arrived first.
 */

/** Never changed, so windows share it. This is also its stored form. */
type Entry = [score: number, timestamp: number, value: Json];

/** An empty cell or missing field is allowed by the type, and refused when it happens. */
type ScoreOf<Event> = (event: Event) => number | null | undefined;

type One<Event, Value> = Aggregate<Event, Value, Value | null>;

type Outranks = (arriving: Entry, held: Entry) => boolean;

interface Ranking {
  readonly kind: string;
  /** How many entries make the value. Left out, the value is the best entry's own, and not a list. */
  readonly size?: number;
  /** Undefined for an event that `skipNull` leaves out. */
  readonly entryOf: (event: unknown, timestamp: number) => Entry | undefined;
  readonly outranks: Outranks;
}

const NO_OPTIONS = 'It has no options. To leave events out, wrap it in where(predicate, …).';

function higherOrEarlier(arriving: Entry, held: Entry): boolean {
  return arriving[0] === held[0] ? arriving[1] < held[1] : arriving[0] > held[0];
}

function ranked({ kind, size, entryOf, outranks }: Ranking): AnyAggregate {
  const room = size ?? 1;
  const add = (best: Entry[], entry: Entry): Entry[] => {
    if (best.length === room && !outranks(entry, best[room - 1] as Entry)) return best;
    let low = 0;
    for (let high = best.length; low < high; ) {
      const middle = (low + high) >>> 1;
      if (outranks(entry, best[middle] as Entry)) high = middle;
      else low = middle + 1;
    }
    if (best.length === room) best.pop();
    if (low === best.length) best.push(entry);
    else best.splice(low, 0, entry);
    return best;
  };
  const merge = (into: Entry[], from: Entry[]): Entry[] => from.reduce(add, into);
  const storage: ContentsStorage<Entry[], Entry[]> = {
    save: (best) => [...best],
    load: (saved) => [...(saved as Entry[])],
    mark: (best) => [...best],
    rollBack: (_best, before) => before,
    saveSince(best, before): Json {
      const held = new Set(before);
      return best.filter((entry) => !held.has(entry));
    },
    // The new entries push out the same old ones as they did the first time.
    loadOnto: (best, saved) => merge(best, saved as Entry[]),
  };
  return skippable<unknown, Entry, Entry[], unknown>({
    kind,
    storage,
    extract: entryOf,
    empty: () => [],
    start: (entry) => [entry],
    add,
    merge,
    result(best): unknown {
      const values = best.map((entry) => fromStored(entry[2]));
      if (size !== undefined) return values;
      return values.length === 0 ? null : values[0];
    },
  });
}

function byTime(name: string, of: Callback, options: MaybeOptions | undefined, outranks: Outranks): AnyAggregate {
  const valueFor = keptExtractor(name, of);
  const { skipNull } = checkedOptions(name, unlessIndex(options));
  const entryOf = (event: unknown, timestamp: number): Entry | undefined => {
    const value = valueFor(event);
    return skipNull && value === null ? undefined : [0, timestamp, value];
  };
  return ranked({ kind: name, entryOf, outranks });
}

function byScore(
  name: string,
  sign: 1 | -1,
  scoreOf: ScoreOf<unknown>,
  pick: Callback = (event: unknown): unknown => event,
  size?: number,
): AnyAggregate {
  requireFunction(`The score of ${name}()`, scoreOf, '(bid) => bid.price');
  const valueFor = keptExtractor(name, pick);
  const entryOf = (event: unknown, timestamp: number): Entry => {
    const score = scoreOf(event);
    if (Number.isFinite(score)) return [sign * (score as number), timestamp, valueFor(event)];
    const advice = `Fix the record, or leave it out of this aggregate with where(predicate, ${name}(…)).`;
    throw notANumber(`The score of ${name}()`, score, advice);
  };
  // A longer list could not be made from what a shorter one stored, so the size is part of the kind.
  return ranked({ kind: size === undefined ? name : `${name}(${size})`, size, entryOf, outranks: higherOrEarlier });
}

/** `of` of the earliest event, by timestamp and then by arrival. */
export function first<Event, Value>(
  of: (event: Event) => Value,
  options: { skipNull?: false } | undefined,
): One<Event, Kept<Value>>;
/** With `skipNull`, the earliest value that is not null or undefined, and null if there is none. */
export function first<Event, Value>(
  of: (event: Event) => Value,
  options: NullOptions | undefined,
): One<Event, Kept<Value> | null>;
/** `of` of the earliest event, by timestamp and then by arrival. */
export function first<Event, Value>(of: (event: Event) => Value): One<Event, Kept<Value>>;
export function first(of: Callback, options?: MaybeOptions, ...extra: unknown[]): AnyAggregate {
  refuseExtra('first()', [of, options], extra);
  return byTime('first', of, options, higherOrEarlier);
}

/** `of` of the latest event, by timestamp and then by arrival. */
export function last<Event, Value>(
  of: (event: Event) => Value,
  options: { skipNull?: false } | undefined,
): One<Event, Kept<Value>>;
/** With `skipNull`, the latest value that is not null or undefined, and null if there is none. */
export function last<Event, Value>(
  of: (event: Event) => Value,
  options: NullOptions | undefined,
): One<Event, Kept<Value> | null>;
/** `of` of the latest event, by timestamp and then by arrival. */
export function last<Event, Value>(of: (event: Event) => Value): One<Event, Kept<Value>>;
export function last(of: Callback, options?: MaybeOptions, ...extra: unknown[]): AnyAggregate {
  refuseExtra('last()', [of, options], extra);
  return byTime('last', of, options, (arriving, held) => arriving[1] >= held[1]);
}

/** `pick` of the event with the least score. The earlier wins a tie. */
export function minBy<Event, Value>(score: ScoreOf<Event>, pick: (event: Event) => Value): One<Event, Kept<Value>>;
/** The event with the least score. The earlier wins a tie. */
export function minBy<Event>(score: ScoreOf<Event>): One<Event, Event>;
export function minBy(score: ScoreOf<unknown>, pick?: Callback, ...extra: unknown[]): AnyAggregate {
  refuseExtra('minBy()', [score, pick], extra, NO_OPTIONS);
  return byScore('minBy', -1, score, pick);
}

/** `pick` of the event with the greatest score. The earlier wins a tie. */
export function maxBy<Event, Value>(score: ScoreOf<Event>, pick: (event: Event) => Value): One<Event, Kept<Value>>;
/** The event with the greatest score. The earlier wins a tie. */
export function maxBy<Event>(score: ScoreOf<Event>): One<Event, Event>;
export function maxBy(score: ScoreOf<unknown>, pick?: Callback, ...extra: unknown[]): AnyAggregate {
  refuseExtra('maxBy()', [score, pick], extra, NO_OPTIONS);
  return byScore('maxBy', 1, score, pick);
}

/** `pick` of the `n` events with the greatest scores, best first. The earlier wins a tie. */
export function topBy<Event, Value>(
  n: number,
  score: ScoreOf<Event>,
  pick: (event: Event) => Value,
): Aggregate<Event, Kept<Value>[], Kept<Value>[]>;
/** The `n` events with the greatest scores, best first. The earlier wins a tie. */
export function topBy<Event>(n: number, score: ScoreOf<Event>): Aggregate<Event, Event[], Event[]>;
export function topBy(n: number, score: ScoreOf<unknown>, pick?: Callback, ...extra: unknown[]): AnyAggregate {
  refuseExtra('topBy()', [n, score, pick], extra, NO_OPTIONS);
  requireCount('The first argument of topBy()', n);
  return byScore('topBy', 1, score, pick, n);
}
