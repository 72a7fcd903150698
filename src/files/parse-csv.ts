import { type CsvColumns, type CsvEvent, type CsvInput, type CsvOptions, csv } from '../job/input/csv.ts';
import { JobError, messageOf, show } from '../windowing/errors.ts';
import { refuseExtra } from '../windowing/extra-arguments.ts';
import { findLayout } from './csv-layout.ts';
import { csvDialect } from './dialect.ts';

const NAME = 'parseCsv()';

/**
 * The rows of a whole CSV text, such as a lookup table, read as `csv()` reads a file. It throws for the first row that
 * is wrong, since a table with a row missing would give wrong results in silence.
 */
export function parseCsv<const Columns extends CsvColumns>(
  text: string,
  columns: Columns,
  options?: CsvOptions,
): CsvEvent<Columns>[];
export function parseCsv(text: string, columns: CsvColumns, options?: CsvOptions, ...extra: unknown[]): unknown[] {
  refuseExtra('parseCsv()', [text, columns, options], extra);
  if (typeof text !== 'string') {
    throw new JobError(
      `${NAME} takes text, but got ${show(text)}. Import the file, or read it with the encoding 'utf8'.`,
    );
  }
  if (text.includes('\ufffd')) throw new JobError(`${NAME} got text from a file that is not UTF-8. Save it as UTF-8.`);
  const input = csv(columns, options) as unknown as CsvInput<unknown>;
  const lines = text.includes('\n') ? text : text.replaceAll('\r', '\n');
  const layout = findLayout(input, { name: NAME, text: lines, last: true, wait: false });
  if (layout === undefined) return [];
  const rows = { ...layout.rows, dateOrder: layout.rows.dateOrder ?? layout.dates?.order };
  const { file, framer, dataRows } = csvDialect(NAME, input, { ...layout, rows });
  const { spans: all } = framer.frame(lines, true);
  const spans = dataRows?.(lines, all) ?? all;
  return spans.texts(lines).map((row: string, index: number): unknown => {
    try {
      return file.read(row, 0, row.length);
    } catch (error) {
      throw new JobError(`${NAME} cannot read line ${spans.line(index)}: ${messageOf(error)}`);
    }
  });
}
