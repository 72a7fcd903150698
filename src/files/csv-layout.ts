import { type CsvInput, streamLayout } from '../job/input/csv.ts';
import type { RowLayout } from '../job/input/csv-compile.ts';
import { CsvFramer, USUAL_DELIMITERS } from '../job/input/csv-framing.ts';
import { RowReader, splitCells } from '../job/input/csv-row.ts';
import type { Column } from '../job/input/csv-values.ts';
import { type DecimalRule, defaultDecimalRule, markShownBy } from '../job/input/numbers.ts';
import { cellsNaming, headerProblem } from './csv-header.ts';
import { InputError } from './input-error.ts';
import { holdsBadBytes } from './text.ts';

/** How far down a header may be. */
const TOP_ROWS = 50;
const SAMPLE_ROWS = 1000;
/** Excel's way of naming the delimiter, on a line of its own. */
const SEPARATOR_LINE = /^\ufeff?"?sep=(.)"?\r?\n/i;

export interface FileLayout {
  readonly rows: RowLayout;
  /** Data starts after this line. */
  readonly lastSkippedLine: number;
  /** The header row as it is written, which joined files repeat. */
  readonly header: string | undefined;
  /** What the user should know of how the top of the file was taken. */
  readonly notice: string | undefined;
}

interface Row {
  readonly text: string;
  readonly line: number;
  readonly cells: readonly string[];
}

/** The top of the file, read with one delimiter. */
interface Reading {
  readonly delimiter: string;
  readonly rows: readonly Row[];
  /** Whether each top row makes an event by position. */
  readonly fits: readonly boolean[];
}

interface HeaderCandidate {
  readonly reading: Reading;
  readonly index: number;
  readonly named: number;
}

/**
 * Fits a job's columns to the start of a file. Returns `undefined` if it takes more text to tell and `wait` allows
 * that: a live pipe is held up only until a header or one readable row has come.
 */
export function findLayout(
  input: CsvInput<unknown>,
  sample: { readonly name: string; readonly text: string; readonly last: boolean; readonly wait: boolean },
): FileLayout | undefined {
  const { columns, options } = input;
  const named = SEPARATOR_LINE.exec(sample.text)?.[1];
  const delimiters = named ?? new Set(`${options.delimiter ?? ''}${USUAL_DELIMITERS}`);
  const firstLine = named === undefined ? 1 : 2;
  const readings = Array.from(delimiters, (delimiter: string): Reading => {
    return readWith(input, delimiter, topRows(sample.text, sample.last, delimiter, firstLine));
  });
  const header = options.header === false ? undefined : bestHeader(input, readings);
  // With one column, any delimiter that is absent from the file would seem to fit.
  const best = (columns.length === 1 ? readings.slice(0, 1) : readings).reduce(betterFit);
  const mayWait = sample.wait && !sample.last && best.rows.length < TOP_ROWS;
  if (header !== undefined) {
    const hasData = header.reading.rows.length > header.index + 1;
    return mayWait && !hasData ? undefined : layoutUnder(header, input, sample.name);
  }
  if (mayWait && (options.header === true || !best.fits.includes(true))) return undefined;
  const [first] = best.rows;
  if (options.header === true && first !== undefined) {
    return layoutUnder({ reading: best, index: 0, named: 0 }, input, sample.name);
  }
  const rows = withDecimalRule(input, { ...streamLayout(columns, options), delimiter: best.delimiter }, best.rows);
  return { rows, lastSkippedLine: firstLine - 1, header: undefined, notice: strangeHeader(input, best, sample.name) };
}

function strangeHeader({ columns, options }: CsvInput<unknown>, reading: Reading, name: string): string | undefined {
  const [first] = reading.rows;
  if (options.header === false || first === undefined || reading.fits[0] || first.cells.length < 2) return undefined;
  if (first.cells.some((cell: string): boolean => /^[-+]?\d/.test(cell))) return undefined;
  const names = columns.map((column: Column): string => column.name).join(', ');
  return `${name}:${first.line} may be a header, but it does not name the job's columns (${names}), so they are read by position.`;
}

function topRows(text: string, last: boolean, delimiter: string, firstLine: number): Row[] {
  const { spans } = new CsvFramer(delimiter).frame(text, last, SAMPLE_ROWS);
  return spans.texts(text).flatMap((rowText: string, index: number): Row[] => {
    const row = { text: rowText, line: spans.line(index) };
    if (row.line < firstLine) return [];
    try {
      return [{ ...row, cells: splitCells(row.text, delimiter) }];
    } catch {
      return [{ ...row, cells: [] }];
    }
  });
}

function readWith(input: CsvInput<unknown>, delimiter: string, rows: readonly Row[]): Reading {
  const layout = withDecimalRule(input, { ...streamLayout(input.columns, input.options), delimiter }, rows);
  const reader = new RowReader(input.columns, layout);
  const fits = rows.slice(0, TOP_ROWS).map(({ text }: Row): boolean => {
    try {
      reader.read(text, 0, text.length);
      return true;
    } catch {
      return false;
    }
  });
  return { delimiter, rows, fits };
}

/** When no row is readable, the delimiter that gives the most cells makes for the truest messages. */
function betterFit(best: Reading, next: Reading): Reading {
  const readable = ({ fits }: Reading): number => fits.filter(Boolean).length;
  const cells = ({ rows }: Reading): number =>
    rows.reduce((sum: number, row: Row): number => sum + row.cells.length, 0);
  if (readable(best) + readable(next) > 0) return readable(next) > readable(best) ? next : best;
  return cells(next) > cells(best) ? next : best;
}

/** The row that names the most columns. One that names only some is still the header, so that it can be refused. */
function bestHeader(
  { columns, options }: CsvInput<unknown>,
  readings: readonly Reading[],
): HeaderCandidate | undefined {
  let best: HeaderCandidate | undefined;
  for (const reading of readings) {
    const firstData = options.header === true ? -1 : reading.fits.indexOf(true);
    const dataWidth = reading.rows[firstData]?.cells.length;
    for (const [index, { cells }] of reading.rows.slice(0, TOP_ROWS).entries()) {
      // Below rows of data, a row of the same shape is data too, whatever it says.
      if (firstData >= 0 && index > firstData && cells.length <= (dataWidth as number)) continue;
      const named = cellsNaming(columns, cells).filter((found: number[]): boolean => found.length > 0).length;
      if (named <= (best?.named ?? 0) || (named < columns.length && !looksLikeHeader(reading, index, named))) continue;
      if (columns.length > 1 || isAtTop(reading, index)) best = { reading, index, named };
    }
  }
  return best;
}

function looksLikeHeader({ rows, fits }: Reading, index: number, named: number): boolean {
  const { cells } = rows[index] as Row;
  if (cells.length < 2 || cells.some((cell: string): boolean => /^[-+]?\d[\d.,]*$/.test(cell))) return false;
  return !fits[index] || named * 2 > cells.length;
}

/** With one column, a single cell that happens to be its name must not turn the data above it into a title. */
function isAtTop({ rows }: Reading, index: number): boolean {
  const filled = ({ cells }: Row): number => cells.filter(Boolean).length;
  const width = filled(rows[index] as Row);
  if (width === 1) return index === 0 || rows.slice(0, index).every((row: Row): boolean => /\D/.test(row.text));
  return rows.slice(0, index).every((row: Row): boolean => filled(row) < width);
}

function layoutUnder({ reading, index }: HeaderCandidate, input: CsvInput<unknown>, name: string): FileLayout {
  const { text, line, cells } = reading.rows[index] as Row;
  const problem = headerProblem(input.columns, cells);
  if (problem !== undefined) {
    const bytes = holdsBadBytes(text) ? " The line is not UTF-8: name the file's encoding with --encoding." : '';
    throw new InputError(`${name}:${line}: ${problem}${bytes}`);
  }
  const data = reading.rows.slice(index + 1);
  // A delimiter at the end of the header alone makes no column.
  const named = cells.findLastIndex(Boolean) + 1;
  const wider = data.some((row: Row): boolean => row.cells.length === cells.length && row.cells.at(-1) !== '');
  const layout = {
    ...streamLayout(input.columns, input.options),
    delimiter: reading.delimiter,
    width: wider ? cells.length : named,
    positions: cellsNaming(input.columns, cells).flat(),
  };
  const above = index === 1 ? 'the row' : `the ${index} rows`;
  const notice = index === 0 ? undefined : `${name}:${line} is the header. Skipped ${above} above it.`;
  return { rows: withDecimalRule(input, layout, data), lastSkippedLine: line, header: text, notice };
}

function withDecimalRule({ columns, options }: CsvInput<unknown>, layout: RowLayout, rows: readonly Row[]): RowLayout {
  if (options.decimal !== undefined) return layout;
  const marks = new Set<string | undefined>([undefined]);
  const numeric = layout.positions.filter((_: number, index: number): boolean => {
    return !['string', 'datetime'].includes((columns[index] as Column).type);
  });
  for (const { cells } of rows) for (const position of numeric) marks.add(markShownBy(cells[position] ?? ''));
  let decimal: DecimalRule = defaultDecimalRule(layout.delimiter);
  if (marks.has(',')) decimal = marks.has('.') ? 'unknown' : 'likely ,';
  else if (marks.has('.')) decimal = 'likely .';
  // Between commas, one odd cell is more likely a slip than a sign that all the points group thousands.
  return { ...layout, decimal: layout.delimiter === ',' && decimal === 'unknown' ? 'likely .' : decimal };
}
