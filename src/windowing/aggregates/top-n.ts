import { requireCount } from '../errors.ts';
import { type Aggregate, asAggregate } from './aggregator.ts';
import { type Item, type ItemOf, itemExtractor, keepable } from './item.ts';
import { change, emptyTally, type Tally, tallyStorage } from './tally.ts';

interface Ranked<Value> {
  value: Value;
  count: number;
}

function addCount<Value extends Item>(tally: Tally<Value>, value: Value, count: number): Tally<Value> {
  const before = tally.numbers.get(value) ?? 0;
  change(tally, before === 0 ? keepable(value) : value, before, before + count);
  return tally;
}

/** Ties go by value, so that the ranking does not depend on the order of arrival. */
function byRank(a: Ranked<Item>, b: Ranked<Item>): number {
  if (a.count !== b.count) return b.count - a.count;
  if (typeof a.value !== typeof b.value) return typeof a.value < typeof b.value ? -1 : 1;
  return a.value < b.value ? -1 : 1;
}

function top<Value extends Item>(tally: Tally<Value>, n: number): Ranked<Value>[] {
  const best: Ranked<Value>[] = [];
  let cutOff = 0;
  for (const [value, count] of tally.numbers) {
    if (count < cutOff || best.push({ value, count }) < 2 * n + 64) continue;
    best.sort(byRank).length = n;
    cutOff = (best[n - 1] as Ranked<Value>).count;
  }
  return best.sort(byRank).slice(0, n);
}

/** The `n` most frequent values, exactly, the most frequent first. Every value's count is kept. */
export function topN<Event, Value extends Item>(
  n: number,
  of: ItemOf<Event, Value>,
): Aggregate<Event, { value: Value; count: number }[]> {
  requireCount('The first argument of topN()', n);
  return asAggregate<Event, Value, Tally<Value>, Ranked<Value>[]>({
    kind: 'topN',
    fallible: false,
    storage: tallyStorage<Value>(),
    extract: itemExtractor('topN', of),
    empty: emptyTally,
    start: (value) => addCount(emptyTally<Value>(), value, 1),
    add: (tally, value) => addCount(tally, value, 1),
    merge(into, from): Tally<Value> {
      for (const [value, count] of from.numbers) addCount(into, value, count);
      return into;
    },
    result: (tally) => top(tally, n),
    emptyValue: () => [],
  });
}
