import { JobError, show } from '../errors.ts';
import { valueStorage } from './aggregator.ts';
import type { Total } from './number.ts';
import { skippable } from './skip-null.ts';

const MAX_DECIMALS = 18;

/** A whole number of the last decimal place, such as cents. It is a bigint only where a number would not be exact. */
type Units = number | bigint;

function narrowed(units: bigint): Units {
  return Number.isSafeInteger(Number(units)) ? Number(units) : units;
}

function plus(a: Units, b: Units): Units {
  if (typeof a === 'number' && typeof b === 'number' && Number.isSafeInteger(a + b)) return a + b;
  return narrowed(BigInt(a) + BigInt(b));
}

/** Rounds the digits as they are written, halves away from zero: 1.005 is 101 cents, though its double is below. */
function roundDigits(value: number, decimals: number): Units {
  const [mantissa = '', exponent] = Math.abs(value).toExponential().split('e');
  const wholeDigits = Number(exponent) + 1 + decimals;
  if (wholeDigits < 0) return 0;
  const digits = mantissa.replace('.', '').padEnd(wholeDigits + 1, '0');
  const tenths = BigInt(digits.slice(0, wholeDigits + 1));
  return narrowed(((tenths + 5n) / 10n) * BigInt(Math.sign(value)));
}

export function decimalSum<Event>(numberOf: (event: Event) => number | undefined, decimals: number): Total<Event> {
  if (!Number.isInteger(decimals) || decimals < 0 || decimals > MAX_DECIMALS) {
    throw new JobError(`The decimals of sum() is ${show(decimals)}. Give a whole number from 0 to ${MAX_DECIMALS}.`);
  }
  const scale = Number(`1e${decimals}`);
  return skippable<Event, Units, Units, number>({
    kind: `sum(${decimals} decimals)`,
    storage: valueStorage<Units>('The total'),
    extract(event): Units | undefined {
      const value = numberOf(event);
      if (value === undefined) return undefined;
      const units = Math.round(value * scale) + 0;
      // The product's own error cannot change the rounding unless it is huge or near a half.
      return Math.abs(units) < 1e12 && Math.abs(value * scale - units) < 0.49 ? units : roundDigits(value, decimals);
    },
    empty: () => 0,
    add: plus,
    merge: plus,
    result: (units) => (typeof units === 'number' ? units / scale : Number(`${units}e-${decimals}`)),
  });
}
