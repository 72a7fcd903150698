import { show } from '../../windowing/errors.ts';

/**
 * How `1.234` and `1,234` are read. With a declared mark, the other one groups thousands. A likely mark is read as
 * decimal, and the other spelling is refused. `'unknown'` refuses both.
 */
export type DecimalRule = '.' | ',' | 'likely .' | 'likely ,' | 'unknown';

/** Semicolons are what spreadsheets write where the comma is the decimal mark. */
export function defaultDecimalRule(delimiter: string): DecimalRule {
  return delimiter === ';' ? 'unknown' : 'likely .';
}

const EITHER_WAY = /^[+\-−]?[1-9]\d{0,2}[.,]\d{3}$/;
const PLAIN = {
  '.': /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i,
  ',': /^[+-]?(?:\d+(?:,\d*)?|,\d+)(?:e[+-]?\d+)?$/i,
};
const GROUPED = {
  '.': /^[+-]?[1-9](?:\d{0,2}([,'’\s])\d{3}(?:\1\d{3})*|\d?(?:,\d\d)+,\d{3})(?:\.\d+)?$/,
  ',': /^[+-]?[1-9]\d{0,2}([.'’\s])\d{3}(?:\1\d{3})*(?:,\d+)?$/,
};
/** Digits and signs as East Asian keyboards type them. */
const FULL_WIDTH = /[＋-．０-９]/g;
const MAX_NUMBER_LENGTH = 400;

function withMark(cell: string, mark: '.' | ','): string | undefined {
  if (cell.length > MAX_NUMBER_LENGTH) return undefined;
  const signed = cell.replace('−', '-');
  if (PLAIN[mark].test(signed)) return signed.replace(',', '.');
  if (!GROUPED[mark].test(signed)) return undefined;
  return signed.replace(mark === '.' ? /[^\d.-]/g : /[^\d,-]/g, '').replace(',', '.');
}

/** The decimal mark that this cell proves its file to use, if it proves one. */
export function markShownBy(cell: string): '.' | ',' | undefined {
  const [point, comma] = [withMark(cell, '.'), withMark(cell, ',')];
  if ((point === undefined) === (comma === undefined)) return undefined;
  return point === undefined ? ',' : '.';
}

/** The number in JavaScript's own spelling, with every digit kept. */
export function plainNumber(written: string, rule: DecimalRule): string {
  const cell = written.replace(FULL_WIDTH, (character: string): string => character.normalize('NFKC'));
  const known = rule === '.' || rule === ',';
  if (!known && EITHER_WAY.test(cell) && rule !== `likely ${cell.at(-4)}`) {
    throw new Error(
      `${show(cell)} is ambiguous: the mark could be decimal or group thousands. Give csv() the option decimal: '.' or ','.`,
    );
  }
  const mark = rule.endsWith(',') ? ',' : '.';
  const plain = withMark(cell, mark) ?? (known ? undefined : withMark(cell, mark === '.' ? ',' : '.'));
  if (plain !== undefined) return plain;
  if (markShownBy(cell) === undefined)
    throw new Error(`${show(cell)} is not a number. Write it like -1234.5, with no unit.`);
  throw new Error(`${show(cell)} is not a number with the decimal mark '${rule}'. Check csv()'s option decimal.`);
}

export function readNumber(cell: string, rule: DecimalRule): number {
  const plain = plainNumber(cell, rule);
  const value = Number(plain);
  if (!Number.isFinite(value)) throw new Error(`${show(cell)} is too large for a number.`);
  if (!Number.isSafeInteger(value) && /^[+-]?\d+$/.test(plain)) {
    throw new Error(`${show(cell)} is past 2^53, where numbers lose digits. If it is an id, declare it 'string'.`);
  }
  return value;
}
