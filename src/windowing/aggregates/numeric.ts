import { fromStored, toStored } from '../state/stored-value.ts';
import { type ContentsStorage, wholeStorage } from './aggregator.ts';
import { decimalSum } from './decimal-sum.ts';
import { type NumberOf, numberExtractor, type Statistic, type Total } from './number.ts';
import { checkedOptions, type NullOptions, skippable, unlessIndex } from './skip-null.ts';

/* The overload without options comes last, because that is the one by which `fields.map(sum)` gets its type. */

export interface SumOptions extends NullOptions {
  /** Round each value to this many decimal places, from 0 to 18, and add exactly. Default: floating point. */
  decimals?: number;
}

/** Even finite numbers can add up to Infinity, which JSON cannot hold. */
const numberStorage: ContentsStorage<number> = wholeStorage(
  (value) => toStored(value, 'The total'),
  (saved) => fromStored(saved) as number,
);

function folding<Event>(
  kind: string,
  extract: (event: Event) => number | undefined,
  skipNull: boolean | undefined,
  identity: number,
  fold: (a: number, b: number) => number,
): Statistic<Event, number | null> {
  const emptyValue = identity === 0 ? 0 : null;
  return skippable<Event, number, number, number | null>(skipNull, {
    kind,
    fallible: false,
    storage: numberStorage,
    extract,
    empty: () => identity,
    start: (input) => input,
    add: fold,
    merge: fold,
    result: (contents) => (contents === identity ? emptyValue : contents),
    emptyValue: () => emptyValue,
  });
}

const plus = (a: number, b: number): number => a + b;

/** The number of events. */
export function count<Event = unknown>(): Total<Event> {
  return folding('count', () => 1, false, 0, plus) as Total<Event>;
}

/** The total. With `decimals` it is exact, as money must be. */
export function sum<Event>(of: NumberOf<Event>, options: SumOptions | undefined): Total<Event>;
/** Adds in binary floating point. For money, which must be exact, give `{ decimals: 2 }`. */
export function sum<Event>(of: NumberOf<Event>): Total<Event>;
export function sum<Event>(of: NumberOf<Event>, options?: SumOptions): Total<Event> {
  const { skipNull, decimals } = checkedOptions('sum', unlessIndex(options), 'decimals');
  const extract = numberExtractor('sum()', of, skipNull);
  if (decimals !== undefined) return decimalSum(extract, decimals, skipNull);
  return folding('sum', extract, skipNull, 0, plus) as Total<Event>;
}

/** The least value. */
export function min<Event>(of: NumberOf<Event>, options: { skipNull?: false } | undefined): Statistic<Event>;
/** The least value. With `skipNull` it is null if every one was skipped. */
export function min<Event>(of: NumberOf<Event>, options: NullOptions | undefined): Statistic<Event, number | null>;
/** The least value. */
export function min<Event>(of: NumberOf<Event>): Statistic<Event>;
export function min<Event>(of: NumberOf<Event>, options?: NullOptions): Statistic<Event, number | null> {
  const { skipNull } = checkedOptions('min', unlessIndex(options));
  return folding('min', numberExtractor('min()', of, skipNull), skipNull, Number.POSITIVE_INFINITY, Math.min);
}

/** The greatest value. */
export function max<Event>(of: NumberOf<Event>, options: { skipNull?: false } | undefined): Statistic<Event>;
/** The greatest value. With `skipNull` it is null if every one was skipped. */
export function max<Event>(of: NumberOf<Event>, options: NullOptions | undefined): Statistic<Event, number | null>;
/** The greatest value. */
export function max<Event>(of: NumberOf<Event>): Statistic<Event>;
export function max<Event>(of: NumberOf<Event>, options?: NullOptions): Statistic<Event, number | null> {
  const { skipNull } = checkedOptions('max', unlessIndex(options));
  return folding('max', numberExtractor('max()', of, skipNull), skipNull, Number.NEGATIVE_INFINITY, Math.max);
}

type SumAndCount = [sum: number, count: number];

/** The mean of the values. */
export function mean<Event>(of: NumberOf<Event>, options: { skipNull?: false } | undefined): Statistic<Event>;
/** The mean of the values. With `skipNull` it is null if every one was skipped. */
export function mean<Event>(of: NumberOf<Event>, options: NullOptions | undefined): Statistic<Event, number | null>;
/** The mean of the values. */
export function mean<Event>(of: NumberOf<Event>): Statistic<Event>;
export function mean<Event>(of: NumberOf<Event>, options?: NullOptions): Statistic<Event, number | null> {
  const { skipNull } = checkedOptions('mean', unlessIndex(options));
  const grow = (contents: SumAndCount, total: number, events: number): SumAndCount => {
    contents[0] += total;
    contents[1] += events;
    return contents;
  };
  return skippable<Event, number, SumAndCount, number | null>(skipNull, {
    kind: 'mean',
    fallible: false,
    storage: wholeStorage<SumAndCount>(
      (contents) => contents.map(numberStorage.save),
      (saved) => (saved as number[]).map(numberStorage.load) as SumAndCount,
    ),
    extract: numberExtractor('mean()', of, skipNull),
    empty: () => [0, 0],
    start: (input) => [input, 1],
    add: (contents, input) => grow(contents, input, 1),
    merge: (into, from) => grow(into, from[0], from[1]),
    result: ([total, events]) => (events === 0 ? null : total / events),
    emptyValue: () => null,
  });
}
