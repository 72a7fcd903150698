import Papa from 'papaparse';
import { type Column, type EventBuilder, eventBuilder, type ValueRules } from './csv-values.ts';

const QUOTE = 0x22;

/** How rows are written: a stream's as the job declares, a file's as its first lines show. */
export interface RowLayout extends ValueRules {
  readonly delimiter: string;
  /** The cells in a row. */
  readonly width: number;
  /** The cell of each of the job's columns. */
  readonly positions: readonly number[];
}

function isPadding(code: number): boolean {
  return code <= 0x20 ? code === 0x20 || code === 0x09 || code === 0x0d || code === 0x0a : code === 0xa0;
}

function unpadded(cell: string): string {
  let [start, end] = [0, cell.length];
  while (start < end && isPadding(cell.charCodeAt(start))) start++;
  while (end > start && isPadding(cell.charCodeAt(end - 1))) end--;
  return cell.slice(start, end);
}

/** Whether only spaces lie between the start of a cell and the quote at `at`. Any other quote is plain text. */
export function opensCell(text: string, rowStart: number, at: number, delimiters: string): boolean {
  let before = at - 1;
  while (before >= rowStart && text[before] === ' ' && delimiters !== ' ') before--;
  return before < rowStart || delimiters.includes(text[before] as string);
}

/** The quote that closes the cell opened at `open`, or -1. */
export function closingQuote(text: string, open: number): number {
  let at = text.indexOf('"', open + 1);
  while (at >= 0 && text.charCodeAt(at + 1) === QUOTE) at = text.indexOf('"', at + 2);
  return at;
}

/** Papa Parse would take `a, "b"` for a cell with quotes in it. */
function withoutSpacesBeforeQuotes(row: string, delimiter: string): string {
  let tidy = '';
  let copied = 0;
  for (let at = row.indexOf('"'); at >= 0; at = row.indexOf('"', at + 1)) {
    if (!opensCell(row, 0, at, delimiter)) continue;
    tidy += row.slice(copied, at === 0 ? 0 : row.lastIndexOf(delimiter, at) + 1);
    copied = at;
    at = closingQuote(row, at);
    if (at < 0) break;
  }
  return tidy + row.slice(copied);
}

const parsers = new Map<string, Papa.Parser>();

/** One row's cells. Spaces around a cell are dropped, and those inside its quotes are kept. */
export function splitCells(row: string, delimiter: string): string[] {
  if (!row.includes('"')) return row.split(delimiter).map(unpadded);
  const parser = parsers.get(delimiter) ?? new Papa.Parser({ delimiter, newline: '\n' });
  parsers.set(delimiter, parser);
  const text = `${row.includes(' "') ? withoutSpacesBeforeQuotes(row, delimiter) : row}\n`;
  const { data, errors }: Papa.ParseResult<string[]> = parser.parse(text, 0, true);
  const cells = data[0];
  if (errors.length > 0 || cells === undefined || data.length > 1) {
    throw new Error(
      'The row has a quote that is not closed at the end of its cell. Write a quote inside quotes as "".',
    );
  }
  let at = 0;
  for (let index = 0; index < cells.length; index++) {
    if (text.charCodeAt(at) === QUOTE) at = closingQuote(text, at);
    else cells[index] = unpadded(cells[index] as string);
    at = text.indexOf(delimiter, at) + 1;
  }
  return cells;
}

/** Turns rows into events. */
export class RowReader<Event> {
  readonly #layout: RowLayout;
  readonly #delimiterCode: number;
  readonly #bounds: Int32Array;
  readonly #build: EventBuilder<Event>;

  constructor(columns: readonly Column[], layout: RowLayout) {
    this.#layout = layout;
    this.#delimiterCode = layout.delimiter.charCodeAt(0);
    this.#bounds = new Int32Array(2 * layout.width);
    this.#build = eventBuilder(columns, layout.positions, layout);
  }

  /** Reads the row that is `text` from `start` up to `end`. */
  read(text: string, start: number, end: number): Event {
    if (this.#cutPlainRow(text, start, end)) return this.#build(text, this.#bounds);
    const cells = this.cells(text.slice(start, end));
    let at = 0;
    for (let index = 0; index < this.#layout.width; index++) {
      this.#bounds[2 * index] = at;
      at += (cells[index] as string).length;
      this.#bounds[2 * index + 1] = at;
    }
    return this.#build(cells.join(''), this.#bounds);
  }

  /** A row with a cell too many or too few is refused: every cell after the fault would be in the wrong column. */
  cells(row: string): string[] {
    const { delimiter, width } = this.#layout;
    const cells = splitCells(row, delimiter);
    while (cells.length > width && cells.at(-1) === '') cells.pop();
    if (cells.length === width) return cells;
    const shown = delimiter === '\t' ? 'a tab' : `'${delimiter}'`;
    const fix = cells.length > width ? `Quote any cell that holds ${shown}.` : `Cells are separated by ${shown}.`;
    throw new Error(`The row has ${cells.length} ${cells.length === 1 ? 'cell' : 'cells'} instead of ${width}. ${fix}`);
  }

  /** A row with no quotes, no padding and the right width needs no parser, and its numbers no substrings. */
  #cutPlainRow(text: string, start: number, end: number): boolean {
    const bounds = this.#bounds;
    const delimiterCode = this.#delimiterCode;
    let from = start;
    for (let filled = 0; filled < bounds.length; filled += 2) {
      if (from > end) return false;
      let to = from;
      while (to < end && text.charCodeAt(to) !== delimiterCode) to++;
      if (to > from) {
        const first = text.charCodeAt(from);
        if (first === QUOTE || isPadding(first) || isPadding(text.charCodeAt(to - 1))) return false;
      }
      bounds[filled] = from;
      bounds[filled + 1] = to;
      from = to + 1;
    }
    return from > end;
  }
}
