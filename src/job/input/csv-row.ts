import Papa from 'papaparse';
import { type CellReader, compileSimpleRows, type RowLayout, type SimpleRowReader } from './csv-compile.ts';
import { closingQuote, opensCell, QUOTE } from './csv-quotes.ts';
import { type Column, readValue } from './csv-values.ts';
import { isJsonRecord } from './json-text.ts';
import { logCells } from './log-cells.ts';
import { mirror, mirroredText, reached } from './mirror.ts';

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
  readonly #readCell: CellReader;

  constructor(columns: readonly Column[], layout: RowLayout) {
    this.#columns = columns;
    this.#layout = layout;
    this.#readSimple = compileSimpleRows(columns, layout);
    this.#readCell = (index: number, start: number, end: number): unknown => {
      return readValue(columns[index] as Column, start === end ? '' : mirroredText(start, end), layout);
    };
  }

  /** Reads the row that is `text` from `start` up to `end`. */
  read(text: string, start: number, end: number): Event {
    const { from, to } = mirror(text, start, end);
    const event = end > to ? undefined : this.trySimple(start - from, end - from);
    return event !== undefined && reached[0] === end - from ? event : this.parse(text.slice(start, end));
  }

  /** Reads any row, and is what `read` must agree with. */
  parse(row: string): Event {
    try {
      const cells = this.cells(row);
      const event: Record<string, unknown> = {};
      for (const [index, column] of this.#columns.entries()) {
        event[column.name] = readValue(column, cells[this.#layout.positions[index] as number] as string, this.#layout);
      }
      return event as Event;
    } catch (error) {
      if (!isJsonRecord(row)) throw error;
      throw new Error("The record is JSON, but the job's input is csv(). For JSON, give the job input: json().");
    }
  }

  /** A row with a cell too many or too few is refused: every cell after the fault would be in the wrong column. */
  cells(row: string): string[] {
    try {
      return this.#csvCells(row);
    } catch (error) {
      const cells = this.#layout.delimiter === ' ' ? logCells(row) : [];
      if (cells.length === this.#layout.width) return cells;
      throw cells.length > 0 ? this.#wrongWidth(cells.length) : error;
    }
  }

  #csvCells(row: string): string[] {
    const { delimiter, width } = this.#layout;
    const cells = splitCells(row, delimiter);
    while (cells.length > width && cells.at(-1) === '') cells.pop();
    if (cells.length === width) return cells;
    throw this.#wrongWidth(cells.length);
  }

  #wrongWidth(found: number): Error {
    const { delimiter, width } = this.#layout;
    const shown = delimiter === '\t' ? 'a tab' : delimiter === ' ' ? 'a space' : `'${delimiter}'`;
    const fix = found > width ? `Quote any cell that holds ${shown}.` : `Cells are separated by ${shown}.`;
    return new Error(`The row has ${found} ${found === 1 ? 'cell' : 'cells'} instead of ${width}. ${fix}`);
  }

  /** Reads the mirrored row at `at`. A wrong one is left to the parser: a cell may have failed for being cut short. */
  trySimple(at: number, limit: number): Event | undefined {
    try {
      return this.#readSimple(at, limit, this.#readCell);
    } catch {
      return undefined;
    }
  }
}
