import Papa from 'papaparse';
import { compileSimpleRows, type RowLayout, type SimpleRowReader } from './csv-compile.ts';
import { closingQuote, opensCell, QUOTE } from './csv-quotes.ts';
import { type Column, readValue } from './csv-values.ts';

const IS_BIG_ENDIAN = new Uint8Array(Uint16Array.of(1).buffer)[0] === 0;

function isPadding(code: number): boolean {
  return code <= 0x20 ? code === 0x20 || code === 0x09 || code === 0x0d || code === 0x0a : code === 0xa0;
}

function unpadded(cell: string): string {
  let [start, end] = [0, cell.length];
  while (start < end && isPadding(cell.charCodeAt(start))) start++;
  while (end > start && isPadding(cell.charCodeAt(end - 1))) end--;
  return cell.slice(start, end);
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
  readonly #columns: readonly Column[];
  readonly #layout: RowLayout;
  readonly #readSimple: SimpleRowReader<Event>;
  /** The last text read from, and its code units: a typed array is scanned faster than a string. */
  #text = '';
  #codes = new Uint16Array(0);
  #codeBytes = Buffer.alloc(0);

  constructor(columns: readonly Column[], layout: RowLayout) {
    this.#columns = columns;
    this.#layout = layout;
    this.#readSimple = compileSimpleRows(columns, layout);
  }

  /** Reads the row that is `text` from `start` up to `end`. */
  read(text: string, start: number, end: number): Event {
    if (text !== this.#text) this.#loadCodes(text);
    // Also when they are equal, since two strings compare fastest when they are the same one.
    this.#text = text;
    return this.#readSimple(text, this.#codes, start, end) ?? this.parse(text.slice(start, end));
  }

  /** Reads any row, and is what `read` must agree with. */
  parse(row: string): Event {
    const cells = this.cells(row);
    const event: Record<string, unknown> = {};
    for (const [index, column] of this.#columns.entries()) {
      event[column.name] = readValue(column, cells[this.#layout.positions[index] as number] as string, this.#layout);
    }
    return event as Event;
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

  #loadCodes(text: string): void {
    if (text.length > this.#codes.length) {
      this.#codes = new Uint16Array(2 * text.length);
      this.#codeBytes = Buffer.from(this.#codes.buffer);
    }
    this.#codeBytes.write(text, 'utf16le');
    if (IS_BIG_ENDIAN) this.#codeBytes.subarray(0, 2 * text.length).swap16();
  }
}
