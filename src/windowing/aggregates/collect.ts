import { requireCount, requireKnownOptions } from '../errors.ts';
import { refuseExtra } from '../extra-arguments.ts';
import type { Json } from '../result.ts';
import { fromStored } from '../state/stored-value.ts';
import { type Aggregate, type AnyAggregate, asAggregate, type Callback, type ContentsStorage } from './aggregator.ts';
import { type Kept, keptExtractor } from './kept-value.ts';

export interface CollectOptions {
  /** Keep only this many values, the first to arrive. Default: all. */
  limit?: number;
}

/** Each value has a number that rises with arrival, so that sessions and slices merge into the true order. */
interface List {
  readonly values: Json[];
  readonly arrivals: number[];
}

/** A list only grows. A merge that has to drop values makes a new one. */
type Mark = [list: List, length: number];

/** How many values are as they were, the values that follow, and each one's arrival as a step from the one before. */
type Saved = [kept: number, values: Json[], steps: number[]];

/**
 * Numbers the arrivals. It need not be stored: a key's windows are all loaded before one is added to, and loading
 * moves `next` past every number in them. Only the order of the numbers ever shows.
 */
interface Counter {
  next: number;
}

const emptyList = (): List => ({ values: [], arrivals: [] });

function push(list: List, value: Json, arrival: number): List {
  list.values.push(value);
  list.arrivals.push(arrival);
  return list;
}

function truncate(list: List, length: number): List {
  list.values.length = length;
  list.arrivals.length = length;
  return list;
}

function inOrder({ values, arrivals }: List): List {
  const order = [...arrivals.keys()].sort((a, b) => (arrivals[a] as number) - (arrivals[b] as number));
  return { values: order.map((at) => values[at] as Json), arrivals: order.map((at) => arrivals[at] as number) };
}

function saveFrom({ values, arrivals }: List, kept: number): Saved {
  const steps = arrivals.slice(kept).map((arrival, index, all) => arrival - (all[index - 1] ?? 0));
  return [kept, values.slice(kept), steps];
}

function listStorage(counter: Counter): ContentsStorage<List, Mark> {
  const loadOnto = (list: List, saved: Json): List => {
    const [kept, values, steps] = saved as Saved;
    truncate(list, kept);
    let arrival = 0;
    for (const [index, value] of values.entries()) {
      arrival += steps[index] as number;
      counter.next = Math.max(counter.next, arrival + 1);
      push(list, value, arrival);
    }
    return list;
  };
  return {
    save: (list) => saveFrom(list, 0),
    load: (saved) => loadOnto(emptyList(), saved),
    mark: (list) => [list, list.values.length],
    rollBack: (_list, [marked, length]) => truncate(marked, length),
    saveSince: (list, [marked, length]) => saveFrom(list, list === marked ? length : 0),
    loadOnto,
  };
}

/** The values in order of arrival, or the first `limit` of them. */
export function collect<Event, Value>(
  of: (event: Event) => Value,
  options?: CollectOptions,
): Aggregate<Event, Kept<Value>[], Kept<Value>[]>;
export function collect(of: Callback, options: CollectOptions = {}, ...extra: unknown[]): AnyAggregate {
  refuseExtra('collect()', [of, options], extra);
  const extract = keptExtractor('collect', of);
  requireKnownOptions('collect()', options, ['limit']);
  if (options.limit !== undefined) requireCount('The limit of collect()', options.limit);
  const { limit = Number.POSITIVE_INFINITY } = options;
  const counter: Counter = { next: 0 };
  const add = (list: List, value: Json): List =>
    list.values.length < limit ? push(list, value, counter.next++) : list;
  return asAggregate<unknown, Json, List, unknown[]>({
    // A longer list could not be made from what a shorter one stored, so the limit is part of the kind.
    kind: options.limit === undefined ? 'collect' : `collect(${limit})`,
    fallible: false,
    storage: listStorage(counter),
    extract,
    empty: emptyList,
    start: (value) => add(emptyList(), value),
    add,
    merge(into, from): List {
      for (const [index, value] of from.values.entries()) push(into, value, from.arrivals[index] as number);
      return into.values.length > limit ? truncate(inOrder(into), limit) : into;
    },
    result: (list) => inOrder(list).values.map(fromStored),
    emptyValue: () => [],
  });
}
