import { detach } from '../../windowing/detach.ts';
import { messageOf, show } from '../../windowing/errors.ts';
import { type DateRules, readDate } from '../dates.ts';
import { type DecimalRule, plainNumber, readNumber } from './numbers.ts';

export const VALUE_TYPES = [
  'string',
  'number',
  'epoch-seconds',
  'epoch-millis',
  'epoch-micros',
  'epoch-nanos',
  'datetime',
] as const;
export type ValueType = (typeof VALUE_TYPES)[number];

export interface Column {
  readonly name: string;
  readonly type: ValueType;
  readonly optional: boolean;
}

export interface ValueRules extends DateRules {
  readonly decimal: DecimalRule;
}

/** What databases, statistics packages and logs write for no value. In a `'string'` column it is text like any other. */
const NO_VALUE = /^(?:null|nan|#?n\/?a|\\N|-)$/i;
/** As seconds this is the year 5138, and as milliseconds 1973. */
export const MAX_EPOCH_SECONDS = 1e11;

/** A substring that a key or a set may hold for hours, without holding the chunk of input around it. */
export function copyOf(text: string, start: number, end: number): string {
  return detach(text.slice(start, end));
}

export function holdsNoValue(column: Column, cell: string): boolean {
  return cell === '' || (column.type !== 'string' && NO_VALUE.test(cell.trim()));
}

/** Reads any cell, or throws an error that names the column. */
export function readValue(column: Column, cell: string, rules: ValueRules): string | number | undefined {
  if (holdsNoValue(column, cell)) {
    if (column.optional) return undefined;
    const found = cell === '' ? 'empty' : show(cell);
    throw new Error(`Column ${show(column.name)} is ${found}. To allow that, declare it '${column.type}?'.`);
  }
  try {
    if (column.type === 'string') return copyOf(cell, 0, cell.length);
    if (column.type === 'datetime') return readDate(cell, rules);
    if (column.type === 'number') return readNumber(cell.trim(), rules.decimal);
    return readEpoch(cell.trim(), column.type, rules.decimal);
  } catch (error) {
    throw new Error(`Column ${show(column.name)}: ${messageOf(error)}`);
  }
}

function readEpoch(cell: string, type: ValueType, decimal: DecimalRule): number {
  if (/^\d+[-/:]\d/.test(cell)) throw new Error(`${show(cell)} is not a number. For dates, declare it 'datetime'.`);
  const [, fraction, exponent] = /^\d(?:[.,](\d*))?e\+?(\d+)$/i.exec(cell) ?? [];
  if (exponent !== undefined && (fraction?.length ?? 0) < Number(exponent) && cell.includes('E+')) {
    throw new Error(`${show(cell)} was rounded by a spreadsheet. Export it again with all of its digits.`);
  }
  const plain = plainNumber(cell, decimal);
  const size = Math.abs(Number(plain));
  const meant = size >= 1e17 ? 'nanos' : size >= 1e14 ? 'micros' : size >= MAX_EPOCH_SECONDS ? 'millis' : 'seconds';
  const wrongUnit = (how: string): Error => {
    const unit = meant === 'seconds' ? meant : `${meant}econds`;
    return new Error(`${show(cell)} is too ${how} for '${type}'. If it is ${unit}, declare it 'epoch-${meant}'.`);
  };
  if (type === 'epoch-millis') {
    if (size > Number.MAX_SAFE_INTEGER) throw wrongUnit('large');
    return Math.floor(Number(plain));
  }
  if (type === 'epoch-seconds') {
    if (meant !== 'seconds') throw wrongUnit('large');
    // Rounding to microseconds first keeps 1.001 s from becoming 1000 ms.
    return Math.floor(Math.round(Number(plain) * 1e6) / 1000);
  }
  const digits = type === 'epoch-micros' ? 3 : 6;
  if (size >= 1e14 * 10 ** digits) throw wrongUnit('large');
  // A recent time in a coarser unit would land in January 1970.
  const seconds = size / (meant === 'micros' && digits === 6 ? 1e6 : 1e3);
  if (seconds >= 1.2e9 && seconds < 4e9) throw wrongUnit('small');
  // Nanoseconds pass 2^53, so the point is moved in the text, where nothing is rounded.
  const [, sign, whole, rest = ''] = /^([+-]?)(\d+)(?:\.(\d*))?$/.exec(plain) ?? [];
  if (whole === undefined) return Math.floor(Number(plain) / 10 ** digits);
  const ms = Number(whole.slice(0, -digits));
  return sign === '-' ? 0 - ms - Number(/[1-9]/.test(whole.slice(-digits) + rest)) : ms;
}
