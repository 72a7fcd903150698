import { refuseExtra } from '../extra-arguments.ts';
import { hash32 } from '../hash.ts';
import type { Aggregate } from './aggregator.ts';
import { type ItemOf, itemExtractor } from './item.ts';
import type { Total } from './number.ts';
import {
  checkedOptions,
  type Index,
  type MaybeOptions,
  type NullOptions,
  skippable,
  unlessIndex,
} from './skip-null.ts';
import { change, emptyTally, type Tally, tallyStorage } from './tally.ts';

/* A HyperLogLog sketch. Only the registers in use are kept, so a small count takes little room. */

const REGISTER_BITS = 14;
const REGISTERS = 2 ** REGISTER_BITS;
const RANK_BITS = 6;
const GREATEST_RANK = 33;

type Sketch = Tally<number>;

function raise(sketch: Sketch, register: number, rank: number): Sketch {
  const before = sketch.numbers.get(register);
  if (rank > (before ?? 0)) change(sketch, register, before, rank);
  return sketch;
}

function add(sketch: Sketch, packed: number): Sketch {
  return raise(sketch, packed >>> RANK_BITS, packed & (2 ** RANK_BITS - 1));
}

/** Otmar Ertl's estimator (2017), which needs no bias tables and no switch of method at small counts. */
function estimate(sketch: Sketch): number {
  if (sketch.numbers.size === 0) return 0;
  // Counted by rank first, so that the sum does not depend on the order in which registers were set.
  const withRank = new Uint32Array(GREATEST_RANK + 1);
  for (const rank of sketch.numbers.values()) withRank[rank] = (withRank[rank] as number) + 1;
  const used = withRank.reduce((total, registers, rank) => total + registers * 2 ** -rank, 0);
  const unused = REGISTERS * sigma(1 - sketch.numbers.size / REGISTERS);
  return Math.round(REGISTERS ** 2 / (2 * Math.LN2) / (used + unused));
}

/** x + the sum over k ≥ 1 of x^(2^k) · 2^(k−1), for x below 1. */
function sigma(x: number): number {
  let total = x;
  for (let power = x * x, weight = 1; power > 0; power *= power, weight *= 2) total += power * weight;
  return total;
}

/** The number of different values, with a standard error of 0.81%, in at most 16,384 small numbers a window. */
export function approxDistinctCount<Event>(
  of: ItemOf<Event>,
  options?: NullOptions | Index,
): Aggregate<Event, number, number>;
export function approxDistinctCount(of: ItemOf<unknown>, options?: MaybeOptions, ...extra: unknown[]): Total<unknown> {
  refuseExtra('approxDistinctCount()', [of, options], extra);
  const { skipNull } = checkedOptions('approxDistinctCount', unlessIndex(options));
  const itemOf = itemExtractor('approxDistinctCount', of, skipNull);
  return skippable<unknown, number, Sketch, number>({
    kind: 'approxDistinctCount',
    storage: tallyStorage<number>(),
    extract(event): number | undefined {
      const item = itemOf(event);
      if (item === undefined) return undefined;
      const salt = typeof item === 'string' ? 0 : 0x5bd1e995;
      const register = hash32(String(item), 0x1b873593 ^ salt) >>> (32 - REGISTER_BITS);
      const rank = Math.clz32(hash32(String(item), 0x27d4eb2f ^ salt)) + 1;
      return (register << RANK_BITS) | rank;
    },
    empty: emptyTally,
    add,
    merge(into, from): Sketch {
      for (const [register, rank] of from.numbers) raise(into, register, rank);
      return into;
    },
    result: estimate,
  });
}
