// Reads the top of a file with one delimiter after another, so that the readings can be compared.
import { type CsvInput, streamLayout } from '../job/input/csv.ts';
import { CsvFramer } from '../job/input/csv-framing.ts';
import { RowReader, splitCells } from '../job/input/csv-row.ts';
import { logCells } from '../job/input/log-cells.ts';
import { DecimalEvidence } from './decimal-mark.ts';

/** How far down a header may be. */
export const TOP_ROWS = 50;
const SAMPLE_ROWS = 1000;

/** The start of a file. */
export interface Sample {
  readonly name: string;
  readonly text: string;
  /** This is all of it. */
  readonly last: boolean;
  /** More text may be asked for. */
  readonly wait: boolean;
}

export interface Row {
  readonly text: string;
  readonly line: number;
  readonly cells: readonly string[];
}

/** The top of the file, read with one delimiter. */
export interface Reading {
  readonly delimiter: string;
  readonly rows: readonly Row[];
  /** Whether each top row makes an event by position. */
  readonly fits: readonly boolean[];
  /** Whether this reading accounts for the file's commas as decimal marks. */
  readonly explainsCommas: boolean;
}

/** `mayBeLog`: spaces, if they are the delimiter, may come in runs. */
export function topRows({ text, last }: Sample, delimiter: string, firstLine: number, mayBeLog: boolean): Row[] {
  const { spans } = new CsvFramer(delimiter).frame(text, last, SAMPLE_ROWS);
  return spans.texts(text).flatMap((rowText: string, index: number): Row[] => {
    const row = { text: rowText, line: spans.line(index) };
    if (row.line < firstLine) return [];
    try {
      return [{ ...row, cells: delimiter === ' ' && mayBeLog ? logCells(row.text) : splitCells(row.text, delimiter) }];
    } catch {
      return [{ ...row, cells: [] }];
    }
  });
}

export function readWith(input: CsvInput<unknown>, delimiter: string, rows: readonly Row[]): Reading {
  const plain = { ...streamLayout(input.columns, input.options), delimiter };
  const evidence = new DecimalEvidence(input.columns, plain);
  for (const { cells } of rows) evidence.add(cells);
  // Whether a cell is a number must not hang on the decimal mark, if only later rows can settle that.
  const layout = {
    ...plain,
    settlesRepeats: true,
    decimal: input.options.decimal ?? (evidence.isOpen ? '.' : evidence.rule),
  };
  // Whether a cell is a date must not hang on the order of day and month, which is settled later.
  const orders = input.options.dateOrder ? [input.options.dateOrder] : (['dmy', 'mdy', 'ymd'] as const);
  const readers = orders.map((dateOrder): RowReader<unknown> => new RowReader(input.columns, { ...layout, dateOrder }));
  const fits = rows.slice(0, TOP_ROWS).map(({ text, cells }: Row): boolean => {
    if (cells.length < layout.width && delimiter !== ' ') return false;
    return readers.some((reader: RowReader<unknown>): boolean => {
      try {
        reader.read(text, 0, text.length);
        return true;
      } catch {
        return false;
      }
    });
  });
  const explainsCommas = input.options.delimiter === undefined && (evidence.isOpen || evidence.rule === 'likely ,');
  return { delimiter, rows, fits, explainsCommas };
}

/** When no row is readable, the delimiter that gives the most cells makes for the truest messages. */
export function betterFit(best: Reading, next: Reading): Reading {
  const readable = ({ fits }: Reading): number => fits.filter(Boolean).length;
  const cells = ({ rows }: Reading): number =>
    rows.reduce((sum: number, row: Row): number => sum + row.cells.length, 0);
  // `diesel;1,65` also splits at its comma into a text and a number.
  if (readable(next) > 0 && readable(next) === readable(best) && best.delimiter === ',' && next.explainsCommas)
    return next;
  if (readable(best) + readable(next) > 0) return readable(next) > readable(best) ? next : best;
  return cells(next) > cells(best) ? next : best;
}
