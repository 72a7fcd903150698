import { JobError, show } from '../errors.ts';
import { refuseExtra } from '../extra-arguments.ts';
import type { Json } from '../result.ts';
import type { AnyAggregate, ContentsStorage } from './aggregator.ts';
import { type NumberOf, numberExtractor, type Statistic } from './number.ts';
import { checkedOptions, type NullOptions, skippable } from './skip-null.ts';
import { addCount, addCounts, emptyTally, remove, type Tally, tallyStorage } from './tally.ts';

/*
 * A histogram of the values. While they are few they are counted as they are, and after that each is rounded to one of
 * 175 round numbers in its power of ten. Rounding keeps their order, so the rounded value at a rank is the rounding of
 * the exact one, and counts add up the same in any order. Both are stored alike, so any release can read either.
 */

interface Histogram {
  readonly counts: Tally<number>;
  /** How many values it has, or any number above `MOST_EXACT` if they are rounded. It is not stored. */
  size: number;
  /** Exact. With no value, `least` is above `greatest`. */
  least: number;
  greatest: number;
}

const MOST_EXACT = 128;
/** 10^22 is the last power of ten that a double holds exactly. */
const EXACT_POWERS = 22;

/** Moves a value by at most 1 part in 101: its first three digits go to a multiple of 2, 5 or 10. */
function rounded(value: number): number {
  const size = Math.abs(value);
  // Zero, and numbers so small that a power of ten near them has lost digits.
  if (size < 1e-300) return Number(value.toPrecision(3));
  const exponent = Math.floor(Math.log10(size)) - 2;
  const power = 10 ** Math.abs(exponent);
  const digits = exponent < 0 ? size * power : size / power;
  const step = digits < 250 ? 2 : digits < 500 ? 5 : 10;
  const near = Math.sign(value) * Math.round(digits / step) * step;
  if (Math.abs(exponent) <= EXACT_POWERS) return exponent < 0 ? near / power : near * power;
  const far = Number(`${near}e${exponent}`);
  return Number.isFinite(far) ? far : Math.sign(value) * Number.MAX_VALUE;
}

function emptyHistogram(): Histogram {
  return { counts: emptyTally(), size: 0, least: Number.MAX_VALUE, greatest: -Number.MAX_VALUE };
}

function widen(histogram: Histogram, least: number, greatest: number): Histogram {
  histogram.least = Math.min(histogram.least, least);
  histogram.greatest = Math.max(histogram.greatest, greatest);
  return histogram;
}

/** Makes room for `more` values, and says whether they have to be rounded. */
function grow(histogram: Histogram, more: number): boolean {
  const wasExact = histogram.size <= MOST_EXACT;
  histogram.size += more;
  if (histogram.size <= MOST_EXACT) return false;
  if (wasExact) roundAll(histogram.counts);
  return true;
}

function roundAll(counts: Tally<number>): void {
  const exact = [...counts.numbers];
  for (const [value] of exact) remove(counts, value);
  for (const [value, count] of exact) addCount(counts, rounded(value), count);
}

function add(histogram: Histogram, value: number): Histogram {
  addCount(histogram.counts, grow(histogram, 1) ? rounded(value) : value, 1);
  return widen(histogram, value, value);
}

function merge(into: Histogram, from: Histogram): Histogram {
  if (grow(into, from.size) && from.size <= MOST_EXACT) {
    for (const [value, count] of from.counts.numbers) addCount(into.counts, rounded(value), count);
  } else addCounts(into.counts, from.counts);
  return widen(into, from.least, from.greatest);
}

/** It stops counting once the answer cannot matter, so that loading a delta does not walk a large histogram. */
function restored(counts: Tally<number>, least: number, greatest: number): Histogram {
  let size = 0;
  for (const count of counts.numbers.values()) {
    size += count;
    if (size > MOST_EXACT) break;
  }
  return { counts, size, least, greatest };
}

function valueAt(p: number, { counts, least, greatest }: Histogram): number | null {
  let total = 0;
  for (const count of counts.numbers.values()) total += count;
  if (total === 0) return null;
  // 99.9 is stored a little too high, which must not make 99.9% of 1,000 values the 1,000th.
  let rank = Math.ceil(((p * total) / 100) * (1 - 4 * Number.EPSILON));
  if (rank <= 1) return least;
  if (rank < total) {
    for (const value of Float64Array.from(counts.numbers.keys()).sort()) {
      rank -= counts.numbers.get(value) as number;
      if (rank <= 0) return Math.min(Math.max(value, least), greatest);
    }
  }
  return greatest;
}

type WithBounds<Counts> = [counts: Counts, least: number, greatest: number];

function histogramStorage(): ContentsStorage<Histogram, WithBounds<unknown>> {
  const tally: ContentsStorage<Tally<number>> = tallyStorage<number>();
  const loadOnto = (histogram: Histogram, saved: Json): Histogram => {
    const [counts, least, greatest] = saved as WithBounds<Json>;
    const loaded = tally.loadOnto(histogram.counts, counts);
    // The step that rounded the values saved each exact one with a count of 0.
    if (histogram.size <= MOST_EXACT)
      for (const [value, count] of loaded.numbers) if (count === 0) remove(loaded, value);
    return restored(loaded, least, greatest);
  };
  return {
    save: ({ counts, least, greatest }) => [tally.save(counts), least, greatest],
    load: (saved) => loadOnto(emptyHistogram(), saved),
    mark: ({ counts, least, greatest }) => [tally.mark(counts), least, greatest],
    rollBack: ({ counts }, [mark, least, greatest]) => restored(tally.rollBack(counts, mark), least, greatest),
    saveSince: ({ counts, least, greatest }, [mark]) => [tally.saveSince(counts, mark), least, greatest],
    loadOnto,
  };
}

/** The value at percentile `p`, from 0 to 100: the nearest rank of up to 128 values, and within 1% of it for more. */
export function percentile<Event>(p: number, of: NumberOf<Event>, options?: { skipNull?: false }): Statistic<Event>;
/** The value at percentile `p`. With `skipNull` it is null if every value was skipped. */
export function percentile<Event>(
  p: number,
  of: NumberOf<Event>,
  options: NullOptions | undefined,
): Statistic<Event, number | null>;
export function percentile(p: number, of: NumberOf<unknown>, options?: NullOptions, ...extra: unknown[]): AnyAggregate {
  refuseExtra('percentile()', [p, of, options], extra);
  if (typeof p !== 'number' || !(p >= 0 && p <= 100)) {
    throw new JobError(
      `The first argument of percentile() is ${show(p)}. ` +
        'Give a number from 0 to 100, as in percentile(95, (request) => request.ms).',
    );
  }
  const { skipNull } = checkedOptions('percentile', options);
  return skippable<unknown, number, Histogram, number | null>({
    kind: 'percentile',
    storage: histogramStorage(),
    extract: numberExtractor('percentile()', of, skipNull, 'The second argument of percentile()'),
    empty: emptyHistogram,
    add,
    merge,
    result: (histogram) => valueAt(p, histogram),
  });
}
