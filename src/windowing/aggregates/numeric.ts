import { refuseExtra } from '../extra-arguments.ts';
import { valueStorage, wholeStorage } from './aggregator.ts';
import { decimalSum } from './decimal-sum.ts';
import { type NumberOf, numberExtractor, type Statistic, type Total } from './number.ts';
import {
  checkedOptions,
  type Index,
  type MaybeOptions,
  type NullOptions,
  skippable,
  unlessIndex,
} from './skip-null.ts';

export interface SumOptions extends NullOptions {
  /** Round each value to this many decimal places, from 0 to 18, and add exactly. Default: floating point. */
  decimals?: number;
}

/** One type for `min`, `max` and `mean`, so that a choice among them and `sum` can be called. */
export interface MakeStatistic {
  <Event>(of: NumberOf<Event>, options: { skipNull?: false } | undefined): Statistic<Event>;
  /** With `skipNull`, the value is null if every event was skipped. */
  <Event>(of: NumberOf<Event>, options: NullOptions | undefined): Statistic<Event, number | null>;
  // The same parameters as `sum`, for that choice. Last, because the last signature types `fields.map(min)`.
  <Event>(of: NumberOf<Event>, options?: SumOptions | Index): Statistic<Event>;
}

/** Even finite numbers can add up to Infinity, which JSON cannot hold. */
const numberStorage = valueStorage<number>('The total');

function folding<Event>(
  kind: string,
  extract: (event: Event) => number | undefined,
  identity: number,
  fold: (a: number, b: number) => number,
): Statistic<Event> {
  const emptyValue = identity === 0 ? 0 : null;
  return skippable<Event, number, number, number | null>({
    kind,
    storage: numberStorage,
    extract,
    empty: () => identity,
    start: (input) => input,
    add: fold,
    merge: fold,
    result: (contents) => (contents === identity ? emptyValue : contents),
  }) as Statistic<Event>;
}

const plus = (a: number, b: number): number => a + b;

/** The number of events. */
export function count<Event = unknown>(): Total<Event>;
export function count<Event = unknown>(...extra: unknown[]): Total<Event> {
  refuseExtra('count()', [], extra, 'To count only some events, write where(predicate, count()).');
  return folding('count', () => 1, 0, plus);
}

/** Adds in binary floating point. For money, which must be exact, give `{ decimals: 2 }`. */
export function sum<Event>(of: NumberOf<Event>, options?: SumOptions | Index): Total<Event>;
export function sum<Event>(of: NumberOf<Event>, options?: SumOptions | Index, ...extra: unknown[]): Total<Event> {
  refuseExtra('sum()', [of, options], extra);
  const { skipNull, decimals } = checkedOptions('sum', unlessIndex(options), 'decimals');
  const extract = numberExtractor('sum()', of, skipNull);
  if (decimals !== undefined) return decimalSum(extract, decimals);
  return folding('sum', extract, 0, plus);
}

type AnyNumberOf = NumberOf<unknown>;
type Extractor = (event: unknown) => number | undefined;

/** Checks the arguments of `min`, `max` or `mean`, and gives what takes an event's number. */
function extractorOf(name: string, of: AnyNumberOf, options: MaybeOptions | undefined, extra: unknown[]): Extractor {
  refuseExtra(`${name}()`, [of, options], extra);
  return numberExtractor(`${name}()`, of, checkedOptions(name, unlessIndex(options)).skipNull);
}

/** The least value. */
export const min: MakeStatistic = (of: AnyNumberOf, options?: MaybeOptions, ...extra: unknown[]): Statistic<unknown> =>
  folding('min', extractorOf('min', of, options, extra), Number.POSITIVE_INFINITY, Math.min);

/** The greatest value. */
export const max: MakeStatistic = (of: AnyNumberOf, options?: MaybeOptions, ...extra: unknown[]): Statistic<unknown> =>
  folding('max', extractorOf('max', of, options, extra), Number.NEGATIVE_INFINITY, Math.max);

type SumAndCount = [sum: number, count: number];

/** The mean of the values. */
export const mean: MakeStatistic = (
  of: AnyNumberOf,
  options?: MaybeOptions,
  ...extra: unknown[]
): Statistic<unknown> => {
  const grow = (contents: SumAndCount, total: number, events: number): SumAndCount => {
    contents[0] += total;
    contents[1] += events;
    return contents;
  };
  return skippable<unknown, number, SumAndCount, number | null>({
    kind: 'mean',
    storage: wholeStorage<SumAndCount>(
      (contents) => contents.map(numberStorage.save),
      (saved) => (saved as number[]).map(numberStorage.load) as SumAndCount,
    ),
    extract: extractorOf('mean', of, options, extra),
    empty: () => [0, 0],
    start: (input) => [input, 1],
    add: (contents, input) => grow(contents, input, 1),
    merge: (into, from) => grow(into, from[0], from[1]),
    result: ([total, events]) => (events === 0 ? null : total / events),
  }) as Statistic<unknown>;
};
