import { requireFunction, show } from '../errors.ts';
import { fromStored, toStored } from '../state/stored-value.ts';
import { type Aggregate, asAggregate, type ContentsStorage, wholeStorage } from './aggregator.ts';

/** An empty cell or missing field is allowed by the type, and refused when it happens. */
type NumberOf<Event> = (event: Event) => number | null | undefined;

/** Even finite numbers can add up to Infinity, which JSON cannot hold. */
const numberStorage: ContentsStorage<number> = wholeStorage(
  (value) => toStored(value, 'The total'),
  (saved) => fromStored(saved) as number,
);

function finite<Event>(name: string, of: NumberOf<Event>): (event: Event) => number {
  requireFunction(`The argument of ${name}()`, of, `${name}((order) => order.amount)`);
  return (event) => {
    const value = of(event);
    if (Number.isFinite(value)) return value as number;
    throw new Error(`${name}() needs a finite number, but got ${show(value)}. Fix the record, or filter it out.`);
  };
}

function folding<Event>(
  kind: string,
  extract: (event: Event) => number,
  identity: number,
  fold: (a: number, b: number) => number,
): Aggregate<Event, number> {
  return asAggregate<Event, number, number, number>({
    kind,
    fallible: false,
    storage: numberStorage,
    extract,
    empty: () => identity,
    start: (input) => input,
    add: fold,
    merge: fold,
    result: (contents) => contents,
    emptyValue: () => (identity === 0 ? 0 : null),
  });
}

const plus = (a: number, b: number): number => a + b;

/** The number of events. */
export function count<Event = unknown>(): Aggregate<Event, number> {
  return folding('count', () => 1, 0, plus);
}

/** Adds in binary floating point: for money that must be exact, sum whole cents. */
export function sum<Event>(of: NumberOf<Event>): Aggregate<Event, number> {
  return folding('sum', finite('sum', of), 0, plus);
}

export function min<Event>(of: NumberOf<Event>): Aggregate<Event, number> {
  return folding('min', finite('min', of), Number.POSITIVE_INFINITY, Math.min);
}

export function max<Event>(of: NumberOf<Event>): Aggregate<Event, number> {
  return folding('max', finite('max', of), Number.NEGATIVE_INFINITY, Math.max);
}

type SumAndCount = [sum: number, count: number];

export function mean<Event>(of: NumberOf<Event>): Aggregate<Event, number> {
  const grow = (contents: SumAndCount, total: number, events: number): SumAndCount => {
    contents[0] += total;
    contents[1] += events;
    return contents;
  };
  return asAggregate<Event, number, SumAndCount, number>({
    kind: 'mean',
    fallible: false,
    storage: wholeStorage<SumAndCount>(
      (contents) => contents.map(numberStorage.save),
      (saved) => (saved as number[]).map(numberStorage.load) as SumAndCount,
    ),
    extract: finite('mean', of),
    empty: () => [0, 0],
    start: (input) => [input, 1],
    add: (contents, input) => grow(contents, input, 1),
    merge: (into, from) => grow(into, from[0], from[1]),
    result: ([total, events]) => total / events,
    emptyValue: () => null,
  });
}
