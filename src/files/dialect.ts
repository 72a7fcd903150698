import { readDate } from '../job/dates.ts';
import { type CsvInput, streamLayout } from '../job/input/csv.ts';
import type { RowLayout } from '../job/input/csv-compile.ts';
import { DecodingCsvFramer } from '../job/input/csv-framing.ts';
import { RowReader } from '../job/input/csv-row.ts';
import { type Column, copyOf, holdsNoValue } from '../job/input/csv-values.ts';
import type { Packing } from '../job/input/event-texts.ts';
import { LineFramer } from '../job/input/framing.ts';
import type { Input } from '../job/input/input.ts';
import { jsonDecodingOf } from '../job/input/json.ts';
import { JsonFramer } from '../job/input/json-framing.ts';
import { plainNumber } from '../job/input/numbers.ts';
import type { Spans } from '../job/input/spans.ts';
import type { FileLayout } from './csv-layout.ts';
import { dataRowFinder } from './data-rows.ts';
import type { RecordFile } from './record-chunk.ts';

/** How one file's text becomes records, events and stream records. */
export interface Dialect<Value> {
  readonly file: RecordFile<Value>;
  readonly framer: LineFramer;
  /** Present if a record may be an SNS, EventBridge or CloudWatch Logs envelope that is to be opened. */
  readonly packing?: Packing;
  /** Leaves out what is not a record, such as a header. */
  dataRows?(text: string, spans: Spans): Spans;
}

const unchanged = (record: string): string => record;

/** With no job to say more, each line or JSON document is a record as it stands. */
export function plainDialect(name: string): Dialect<string> {
  return { file: { name, read: copyOf, streamForm: unchanged }, framer: new JsonFramer() };
}

/** For records that are written as a stream carries them, perhaps inside envelopes. */
export function decodingDialect<Value>(name: string, input: Input<unknown, Value>, isJson: boolean): Dialect<Value> {
  const read =
    input.format === 'text'
      ? (text: string, start: number, end: number): Value => input.decode(copyOf(text, start, end))
      : (text: string, start: number, end: number): Value => input.decode(text.slice(start, end));
  const { reader, check } = jsonDecodingOf(input) ?? {};
  return {
    file: { name, read, check, streamForm: unchanged },
    framer: isJson ? new JsonFramer(reader) : new LineFramer(),
    packing: input.unwrap === false ? undefined : input,
  };
}

export function csvDialect<Value>(
  name: string,
  { columns, options }: CsvInput<Value>,
  layout: FileLayout,
  notice?: (message: string) => void,
): Dialect<Value> {
  const file = layout.rows;
  const stream = streamLayout(columns, options);
  const reader = new RowReader<Value>(columns, file);
  const rewrite = (row: string): string => {
    // A row that the file's dialect refuses must not become readable, or be refused in other words, by rewriting.
    reader.read(row, 0, row.length);
    const cells = reader.cells(row);
    const rewritten = columns.map((column: Column, index: number): string => {
      return quoted(streamCell(column, cells[file.positions[index] as number] as string, file, stream), stream);
    });
    // Neither Kinesis nor SQS is sure to take a record of no bytes.
    return rewritten.join(stream.delimiter) || '""';
  };
  const read = (text: string, start: number, end: number): Value => reader.read(text, start, end);
  return {
    file: { name, read, streamForm: isSameLayout(file, stream) ? unchanged : rewrite },
    framer: new DecodingCsvFramer(file.delimiter, reader),
    dataRows: dataRowFinder(name, layout, reader, notice),
  };
}

function isSameLayout(file: RowLayout, stream: RowLayout): boolean {
  const inOrder = file.positions.every((position: number, index: number): boolean => position === index);
  const rules = ['width', 'delimiter', 'decimal', 'dateOrder'] as const;
  return inOrder && rules.every((rule): boolean => file[rule] === stream[rule]);
}

function streamCell(column: Column, cell: string, file: RowLayout, stream: RowLayout): string {
  if (column.type === 'string' || holdsNoValue(column, cell)) return cell;
  if (column.type === 'datetime') {
    return file.dateOrder === stream.dateOrder ? cell : new Date(readDate(cell, file)).toISOString();
  }
  const plain = plainNumber(cell.trim(), file.decimal);
  if (stream.decimal === ',') return plain.replace('.', ',');
  // One more zero tells a fraction from a thousands group.
  return stream.decimal === 'unknown' && /\.\d{3}$/.test(plain) ? `${plain}0` : plain;
}

function quoted(cell: string, { delimiter }: RowLayout): string {
  return cell.includes(delimiter) || /["\r\n]|^\s|\s$/.test(cell) ? `"${cell.replaceAll('"', '""')}"` : cell;
}
