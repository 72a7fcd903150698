import { type Column, MAX_EPOCH_SECONDS, type ValueRules } from './csv-values.ts';
import { codes, FieldTexts, reached, WIDE, words } from './mirror.ts';

/** How rows are written: a stream's as the job declares, a file's as its first lines show. */
export interface RowLayout extends ValueRules {
  readonly delimiter: string;
  /** The cells in a row. */
  readonly width: number;
  /** The cell of each of the job's columns. */
  readonly positions: readonly number[];
}

/**
 * Reads the mirrored row at `at`, or returns `undefined` to leave it to the parser. It stops after the last cell, at
 * `end` at the latest, and the caller has to check that the row ends there.
 */
export type SimpleRowReader<Event> = (at: number, end: number, slow: CellReader) => Event | undefined;

/** Reads the mirrored cell of the job's column `index`, whatever it holds. */
export type CellReader = (index: number, start: number, end: number) => unknown;

/** The types whose digits are read in passing. */
const SCANNED_TYPES: readonly Column['type'][] = ['number', 'epoch-millis', 'epoch-seconds'];
/** Up to here both the digits and the power of ten are exact doubles, so their quotient is correctly rounded. */
const MAX_EXACT_DIGITS = 15;
const POWERS_OF_TEN = Array.from({ length: MAX_EXACT_DIGITS }, (_: unknown, n: number): number => Number(`1e${n}`));
const DIGITS = 'while (at < end && (digit = codes[at] - 48) >= 0 && digit <= 9) { n = n * 10 + digit; at++; }';
/**
 * Reads digits up to the first other byte, even past the row's end. While four bytes in a row are digits, they are
 * combined in pairs, and the pairs with each other.
 */
const DIGITS_BY_FOURS = `
  for (; (((word = words.getInt32(at, true) ^ 0x30303030) + 0x76767676 | word) & 0x80808080) === 0; at += 4) {
    n = n * 10000 + (Math.imul((Math.imul(word, 10) + (word >>> 8)) & 0x00ff00ff, 0x640001) >>> 16);
  }
  for (; (digit = codes[at] - 48) >>> 0 <= 9; at++) n = n * 10 + digit;`;

/** By source. V8 takes the mirror's buffers for constants only in a function that was made once. */
const compiled = new Map<string, SimpleRowReader<unknown>>();

/**
 * Compiles a reader for rows that need no parser: the right width, no padding, and no quote or line end inside
 * quotes. It makes one pass, reads numbers without cutting them out, and builds the event as one object literal.
 * Only the job's own column names reach the source, as JSON strings: nothing from the input does.
 */
export function compileSimpleRows<Event>(columns: readonly Column[], layout: RowLayout): SimpleRowReader<Event> {
  if (layout.delimiter.charCodeAt(0) >= WIDE) return (): undefined => undefined;
  const cells = Array.from({ length: layout.width }, (_: unknown, cell: number): string => {
    return cellSource(cell, columns[layout.positions.indexOf(cell)], layout);
  });
  const properties = columns.map((column: Column, index: number): string => {
    return `${JSON.stringify(column.name)}: ${valueSource(column, index, layout.positions[index] as number)}`;
  });
  const texts = columns.map((_: Column, index: number): string => `const texts${index} = new FieldTexts();`);
  const source = `${texts.join('\n')}
  return function readSimpleRow(at, end, slow) {
    let stop, digit, word, n, negative, first, mark;
    ${cells.join('\n')}
    reached[0] = at;
    return { ${properties.join(', ')} };
  };`;
  const scope = { codes, words, reached, FieldTexts, powers: POWERS_OF_TEN };
  if (!compiled.has(source)) compiled.set(source, new Function(...Object.keys(scope), source)(...Object.values(scope)));
  return compiled.get(source) as SimpleRowReader<Event>;
}

/** Leaves cell N's bounds in `startN` and `endN`, and for a numeric column its value, or NaN, in `numberN`. */
function cellSource(cell: number, column: Column | undefined, layout: RowLayout): string {
  const delimiter = layout.delimiter.charCodeAt(0);
  const isLast = cell === layout.width - 1;
  const numeric = column !== undefined && SCANNED_TYPES.includes(column.type);
  const anyCell = `
    stop = ${delimiter};
    if (at < end && codes[at] === 34) { stop = 34; start${cell} = ++at; }
    ${numeric ? numberSource(cell, column, layout) : ''}
    while (at < end && (digit = codes[at]) !== stop && digit > 13) at++;
    end${cell} = at;
    if (stop === 34) {
      if (at === end || codes[at++] !== 34) return;
    } else if (at > start${cell}) {
      digit = codes[start${cell}];
      if (digit <= 32 || digit === 160 || (digit = codes[at - 1]) <= 32 || digit === 160) return;
    }
    ${isLast ? '' : `if (at === end || codes[at++] !== ${delimiter}) return;`}`;
  if (!numeric) return `let start${cell} = at, end${cell}; ${anyCell}`;
  const endsHere = isLast ? '(at < end ? codes[at] <= 13 : at === end)' : `at < end && codes[at] === ${delimiter}`;
  return `
    let start${cell} = at, end${cell}, number${cell};
    n = 0;
    ${DIGITS_BY_FOURS}
    if (${endsHere} && at > start${cell} && at - start${cell} <= ${MAX_EXACT_DIGITS}) {
      number${cell} = n;
      end${cell} = ${isLast ? 'at' : 'at++'};
    } else {
      at = start${cell};
      ${anyCell}
    }`;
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
    n = 0;
    ${DIGITS}
    ${type === 'number' && decimal !== 'unknown' ? fraction : ''}
    if (at === first || at - first > ${MAX_EXACT_DIGITS} || (at < end && codes[at] !== stop && codes[at] > 13)) n = NaN;
    number${cell} = negative ? -n : n;`;
}

function valueSource({ type }: Column, index: number, cell: number): string {
  const [start, end, number] = [`start${cell}`, `end${cell}`, `number${cell}`];
  const slow = `slow(${index}, ${start}, ${end})`;
  if (type === 'string') return `${end} > ${start} ? texts${index}.text(${start}, ${end}) : ${slow}`;
  if (!SCANNED_TYPES.includes(type)) return slow;
  if (type === 'epoch-seconds') return `Math.abs(${number}) < ${MAX_EPOCH_SECONDS} ? ${number} * 1000 : ${slow}`;
  return `${number} === ${number} ? ${number} : ${slow}`;
}
