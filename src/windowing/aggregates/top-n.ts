import { requireCount, show } from '../errors.ts';
import { refuseExtra } from '../extra-arguments.ts';
import type { Aggregate, AnyAggregate } from './aggregator.ts';
import { type Item, type ItemOf, itemExtractor } from './item.ts';
import { type NumberOf, numberExtractor } from './number.ts';
import { checkedOptions, type NullOptions, skippable } from './skip-null.ts';
import { addCount, addCounts, emptyTally, type Tally, tallyStorage } from './tally.ts';

interface Ranked {
  value: Item;
  count: number;
}

export interface TopNOptions<Event = unknown> extends NullOptions {
  /** What an event adds to its value's `count`, such as a price. Default 1. */
  weight?: NumberOf<Event>;
}

/** So that no count can reach Infinity, which could not be stored. */
const GREATEST_WEIGHT = 1e290;

/** Ties go by value, so that the ranking does not depend on the order of arrival. */
function byRank(a: Ranked, b: Ranked): number {
  if (a.count !== b.count) return b.count - a.count;
  if (typeof a.value !== typeof b.value) return typeof a.value < typeof b.value ? -1 : 1;
  return a.value < b.value ? -1 : 1;
}

function top(tally: Tally<Item>, n: number): Ranked[] {
  const best: Ranked[] = [];
  let cutOff = Number.NEGATIVE_INFINITY;
  for (const [value, count] of tally.numbers) {
    if (count < cutOff || best.push({ value, count }) < 2 * n + 64) continue;
    best.sort(byRank).length = n;
    cutOff = (best[n - 1] as Ranked).count;
  }
  return best.sort(byRank).slice(0, n);
}

/** The `n` most frequent values, exactly, the most frequent first. Every value's count is kept. */
export function topN<Event, Value extends Item>(
  n: number,
  of: ItemOf<Event, Value>,
  options?: TopNOptions<Event>,
): Aggregate<Event, { value: Value; count: number }[], { value: Value; count: number }[]>;
export function topN(n: number, of: ItemOf<unknown>, options?: TopNOptions, ...extra: unknown[]): AnyAggregate {
  refuseExtra('topN()', [n, of, options], extra);
  requireCount('The first argument of topN()', n);
  const { skipNull, weight } = checkedOptions('topN', options, 'weight');
  const itemOf = itemExtractor('topN', of, skipNull);
  const common = {
    storage: tallyStorage<Item>(),
    empty: emptyTally<Item>,
    merge: addCounts<Item>,
    result: (tally: Tally<Item>): Ranked[] => top(tally, n),
  };
  if (weight === undefined) {
    return skippable<unknown, Item, Tally<Item>, Ranked[]>({
      ...common,
      kind: 'topN',
      extract: itemOf,
      add: (tally, value) => addCount(tally, value, 1),
    });
  }
  const weightOf = numberExtractor('The weight of topN()', weight, skipNull, 'The weight of topN()');
  return skippable<unknown, Ranked, Tally<Item>, Ranked[]>({
    ...common,
    kind: 'topN(weight)',
    extract(event): Ranked | undefined {
      const value = itemOf(event);
      const count = value === undefined ? undefined : weightOf(event);
      if (value === undefined || count === undefined) return undefined;
      if (Math.abs(count) <= GREATEST_WEIGHT) return { value, count };
      throw new Error(
        `The weight of topN() is ${show(count)}, beyond ±${GREATEST_WEIGHT}. Fix the record, or scale it.`,
      );
    },
    add: (tally, { value, count }) => addCount(tally, value, count),
  });
}
