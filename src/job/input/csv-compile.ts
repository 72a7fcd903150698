import { type Column, copyOf, MAX_EPOCH_SECONDS, readValue, type ValueRules } from './csv-values.ts';

/** How rows are written: a stream's as the job declares, a file's as its first lines show. */
export interface RowLayout extends ValueRules {
  readonly delimiter: string;
  /** The cells in a row. */
  readonly width: number;
  /** The cell of each of the job's columns. */
  readonly positions: readonly number[];
}

/** Reads the row from `at` up to `end`, or returns `undefined` to leave it to the parser. `codes` mirrors `text`. */
export type SimpleRowReader<Event> = (text: string, codes: Uint16Array, at: number, end: number) => Event | undefined;

/** Up to here both the digits and the power of ten are exact doubles, so their quotient is correctly rounded. */
const MAX_EXACT_DIGITS = 15;
const POWERS_OF_TEN = Array.from({ length: MAX_EXACT_DIGITS }, (_: unknown, n: number): number => Number(`1e${n}`));
const DIGITS = 'while (at < end && (digit = codes[at] - 48) >= 0 && digit <= 9) { n = n * 10 + digit; at++; }';
/** Nine digits fit an integer, whose arithmetic has a fraction of a double's latency. */
const FIRST_DIGITS = `
  for (small = 0, limit = Math.min(at + 9, end); at < limit && (digit = codes[at] - 48) >>> 0 <= 9; at++) {
    small = (Math.imul(small, 10) + digit) | 0;
  }
  n = small;`;

/**
 * Compiles a reader for rows that need no parser: the right width, no padding, and no quote inside quotes. It makes
 * one pass, reads numbers without cutting them out, and builds the event as one object literal.
 * Only the job's own column names reach the source, as JSON strings: nothing from the input does.
 */
export function compileSimpleRows<Event>(columns: readonly Column[], layout: RowLayout): SimpleRowReader<Event> {
  const cells = Array.from({ length: layout.width }, (_: unknown, cell: number): string => {
    return cellSource(cell, columns[layout.positions.indexOf(cell)], layout);
  });
  const properties = columns.map((column: Column, index: number): string => {
    return `${JSON.stringify(column.name)}: ${valueSource(column, index, layout.positions[index] as number)}`;
  });
  const source = `return function readSimpleRow(text, codes, at, end) {
    let stop, digit, small, limit, n, negative, first, mark;
    ${cells.join('\n')}
    return { ${properties.join(', ')} };
  };`;
  const slow = (index: number, cell: string): unknown => readValue(columns[index] as Column, cell, layout);
  return new Function('copyOf', 'slow', 'powers', source)(copyOf, slow, POWERS_OF_TEN);
}

/** Leaves cell N's bounds in `startN` and `endN`, and for a numeric column its value, or NaN, in `numberN`. */
function cellSource(cell: number, column: Column | undefined, layout: RowLayout): string {
  const delimiter = layout.delimiter.charCodeAt(0);
  const numeric = column !== undefined && column.type !== 'string' && column.type !== 'datetime';
  return `
    stop = ${delimiter};
    if (at < end && codes[at] === 34) { stop = 34; at++; }
    const start${cell} = at;
    ${numeric ? numberSource(cell, column, layout) : ''}
    while (at < end && codes[at] !== stop) at++;
    const end${cell} = at;
    if (stop === 34) {
      if (at++ === end) return;
    } else if (at > start${cell}) {
      digit = codes[start${cell}];
      if (digit <= 32 || digit === 160 || (digit = codes[at - 1]) <= 32 || digit === 160) return;
    }
    if (${cell === layout.width - 1 ? 'at !== end' : `at === end || codes[at++] !== ${delimiter}`}) return;`;
}

function numberSource(cell: number, { type }: Column, { decimal }: RowLayout): string {
  const mark = decimal.charCodeAt(decimal.length - 1);
  const fraction = `
    if (at > first && at < end && codes[at] === ${mark} && stop !== ${mark}) {
      mark = ++at;
      ${DIGITS}
      if (at - mark < ${MAX_EXACT_DIGITS}) n /= powers[at - mark];
    }`;
  return `
    negative = at < end && codes[at] === 45 && stop !== 45;
    first = negative ? ++at : at;
    ${FIRST_DIGITS}
    ${DIGITS}
    ${type === 'number' && decimal !== 'unknown' ? fraction : ''}
    if (at === first || at - first > ${MAX_EXACT_DIGITS} || (at < end && codes[at] !== stop)) n = NaN;
    const number${cell} = negative ? -n : n;`;
}

function valueSource({ type }: Column, index: number, cell: number): string {
  const [start, end, number] = [`start${cell}`, `end${cell}`, `number${cell}`];
  const slow = `slow(${index}, text.slice(${start}, ${end}))`;
  if (type === 'string') return `${end} > ${start} ? copyOf(text, ${start}, ${end}) : ${slow}`;
  if (type === 'datetime') return slow;
  if (type === 'epoch-seconds') return `Math.abs(${number}) < ${MAX_EPOCH_SECONDS} ? ${number} * 1000 : ${slow}`;
  return `${number} === ${number} ? ${number} : ${slow}`;
}
