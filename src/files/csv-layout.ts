import { type CsvInput, streamLayout } from '../job/input/csv.ts';
import type { RowLayout } from '../job/input/csv-compile.ts';
import { USUAL_DELIMITERS } from '../job/input/csv-framing.ts';
import type { Column } from '../job/input/csv-values.ts';
import { cellsNaming, fieldsNamedBy, headerProblem } from './csv-header.ts';
import { betterFit, type Reading, type Row, readWith, type Sample, TOP_ROWS, topRows } from './csv-sample.ts';
import { DateEvidence } from './date-order.ts';
import { DecimalEvidence } from './decimal-mark.ts';
import { InputError } from './input-error.ts';
import { holdsBadBytes } from './text.ts';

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
  readonly startsWithComment: boolean;
  /** What the first rows show of the order of day and month, unless the job declares it. */
  readonly dates: DateEvidence | undefined;
  /** Likewise for the decimal mark. */
  readonly decimals: DecimalEvidence | undefined;
}

type Fit = Omit<FileLayout, 'startsWithComment' | 'dates' | 'decimals'> & { readonly reading: Reading };

interface HeaderCandidate {
  readonly reading: Reading;
  readonly index: number;
  readonly named: number;
}

/**
 * Fits a job's columns to the start of a file. Returns `undefined` if it takes more text to tell and `wait` allows
 * that: a live pipe is held up only until a header or one readable row has come.
 */
export function findLayout(input: CsvInput<unknown>, sample: Sample): FileLayout | undefined {
  const fit = fitRows(input, sample);
  if (fit === undefined) return undefined;
  const { reading, ...layout } = fit;
  const [first] = reading.rows;
  const isTitle = first !== undefined && first.line <= layout.lastSkippedLine && first.text !== layout.header;
  const startsWithComment = first?.text.startsWith('#') === true && (isTitle || (!layout.header && !reading.fits[0]));
  const dates = input.options.dateOrder ? undefined : new DateEvidence(input.columns, layout.rows.positions);
  const decimals = input.options.decimal ? undefined : new DecimalEvidence(input.columns, layout.rows);
  for (const { cells, line } of reading.rows.filter((row: Row): boolean => row.line > layout.lastSkippedLine)) {
    dates?.add(cells, line);
    decimals?.add(cells);
  }
  return { ...layout, startsWithComment, dates, decimals };
}

function fitRows(input: CsvInput<unknown>, sample: Sample): Fit | undefined {
  const { columns, options } = input;
  const named = SEPARATOR_LINE.exec(sample.text)?.[1];
  const delimiters = named ?? new Set(`${options.delimiter ?? ''}${USUAL_DELIMITERS}`);
  const firstLine = named === undefined ? 1 : 2;
  const readingWith = (delimiter: string): Reading => {
    return readWith(input, delimiter, topRows(sample, delimiter, firstLine, options.delimiter !== ' '));
  };
  const readings = Array.from(delimiters, readingWith);
  const log = options.header === false ? undefined : fieldsHeader(readings[0] as Reading, readingWith);
  let header = log ?? (options.header === false ? undefined : bestHeader(input, readings));
  // With one column, any delimiter that is absent from the file would seem to fit.
  let best = (columns.length === 1 ? readings.slice(0, 1) : readings).reduce(betterFit);
  // Ordinary text has spaces too, so they are tried last, and must explain the file where nothing else does.
  if (header === undefined && named === undefined && columns.length > 1 && !best.fits.includes(true)) {
    const spaced = readingWith(' ');
    const candidate = options.header === false ? undefined : bestHeader(input, [spaced]);
    if (candidate !== undefined && (candidate.named === columns.length || isTable(candidate))) header = candidate;
    else if (columns.some(isTyped) && mostRowsFit(spaced, sample.wait && !sample.last)) best = spaced;
  }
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
  const rows = { ...streamLayout(columns, options), delimiter: best.delimiter };
  const notice = strangeHeader(input, best, sample.name);
  return { rows, lastSkippedLine: firstLine - 1, header: undefined, notice, reading: best };
}

function isTyped({ type }: Column): boolean {
  return type !== 'string';
}

/** One row does not decide while more may come: it could be a title, such as "Orders 2024". */
function mostRowsFit({ rows, fits }: Reading, mayGrow: boolean): boolean {
  const data = fits.filter((_: boolean, index: number): boolean => !rows[index]?.text.startsWith('#'));
  return data.filter(Boolean).length > Math.max(data.length / 2, mayGrow ? 1 : 0);
}

/** The row below the header is as wide as it is. */
function isTable({ reading, index }: HeaderCandidate): boolean {
  return reading.rows[index]?.cells.length === reading.rows[index + 1]?.cells.length;
}

/** A log's `#Fields:` line is its header. The first row under it shows whether tabs or spaces separate the cells. */
function fieldsHeader({ rows }: Reading, readingWith: (delimiter: string) => Reading): HeaderCandidate | undefined {
  const data = rows.find((row: Row): boolean => !row.text.startsWith('#'));
  const fields = rows.find((row: Row): boolean => row.line < (data?.line ?? Infinity) && !!fieldsNamedBy(row.text));
  if (fields === undefined) return undefined;
  const reading = readingWith(data?.text.includes('\t') ? '\t' : ' ');
  const below = reading.rows.filter((row: Row): boolean => row.line > fields.line && !row.text.startsWith('#'));
  const header = { ...fields, cells: fieldsNamedBy(fields.text) as string[] };
  return { reading: { ...reading, rows: [header, ...below] }, index: 0, named: 0 };
}

function strangeHeader({ columns, options }: CsvInput<unknown>, reading: Reading, name: string): string | undefined {
  const [first] = reading.rows;
  if (options.header === false || first === undefined || reading.fits[0] || first.cells.length < 2) return undefined;
  if (first.text.startsWith('# ')) return undefined;
  if (first.cells.some((cell: string): boolean => /^[-+]?\d/.test(cell))) return undefined;
  const names = columns.map((column: Column): string => column.name).join(', ');
  return `${name}:${first.line} may be a header, but it does not name the job's columns (${names}), so they are read by position.`;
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

function layoutUnder({ reading, index }: HeaderCandidate, input: CsvInput<unknown>, name: string): Fit {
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
  const isUnderComments = reading.rows.slice(0, index).every((row: Row): boolean => row.text.startsWith('#'));
  const notice = isUnderComments ? undefined : `${name}:${line} is the header. Skipped ${above} above it.`;
  return { rows: layout, lastSkippedLine: line, header: text, notice, reading };
}
