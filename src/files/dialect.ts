import { type CsvInput, streamLayout } from '../job/input/csv.ts';
import type { RowLayout } from '../job/input/csv-compile.ts';
import { DecodingCsvFramer } from '../job/input/csv-framing.ts';
import { RowReader } from '../job/input/csv-row.ts';
import { type Column, copyOf, holdsNoValue } from '../job/input/csv-values.ts';
import { LineFramer } from '../job/input/framing.ts';
import type { Input } from '../job/input/input.ts';
import { JsonFramer } from '../job/input/json-framing.ts';
import { plainNumber } from '../job/input/numbers.ts';
import type { FileLayout } from './csv-layout.ts';

/** How one file's text becomes records, events and stream records. */
export interface Dialect<Event> {
  readonly framer: LineFramer;
  /** Whether a line may be an SNS, EventBridge or CloudWatch Logs envelope, as in a dump of a queue. */
  readonly opensEnvelopes: boolean;
  readonly csv?: FileLayout;
  read(text: string, start: number, end: number): Event;
  /** The record as a producer would send it. May throw what `read` would. */
  streamForm(record: string): string;
}

const unchanged = (record: string): string => record;

/** With no job to say more, each line or JSON document is a record as it stands. */
export function plainDialect(): Dialect<string> {
  return { framer: new JsonFramer(), opensEnvelopes: false, read: copyOf, streamForm: unchanged };
}

export function decodingDialect<Event>(input: Input<unknown, Event>): Dialect<Event> {
  if (input.format === 'json') {
    const read = (text: string, start: number, end: number): Event => input.decode(text.slice(start, end));
    return { framer: new JsonFramer(), opensEnvelopes: true, read, streamForm: unchanged };
  }
  const read = (text: string, start: number, end: number): Event => input.decode(copyOf(text, start, end));
  return { framer: new LineFramer(), opensEnvelopes: true, read, streamForm: unchanged };
}

export function csvDialect<Event>({ columns, options }: CsvInput<Event>, csv: FileLayout): Dialect<Event> {
  const file = csv.rows;
  const stream = streamLayout(columns, options);
  const reader = new RowReader<Event>(columns, file);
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
  return {
    framer: new DecodingCsvFramer(file.delimiter, reader),
    opensEnvelopes: false,
    csv,
    read: (text: string, start: number, end: number): Event => reader.read(text, start, end),
    streamForm: isSameLayout(file, stream) ? unchanged : rewrite,
  };
}

function isSameLayout(file: RowLayout, stream: RowLayout): boolean {
  const inOrder = file.positions.every((position: number, index: number): boolean => position === index);
  return (
    inOrder && file.width === stream.width && file.delimiter === stream.delimiter && file.decimal === stream.decimal
  );
}

function streamCell(column: Column, cell: string, file: RowLayout, stream: RowLayout): string {
  if (column.type === 'string' || column.type === 'datetime' || holdsNoValue(column, cell)) return cell;
  const plain = plainNumber(cell.trim(), file.decimal);
  if (stream.decimal === ',') return plain.replace('.', ',');
  // One more zero tells a fraction from a thousands group.
  return stream.decimal === 'unknown' && /\.\d{3}$/.test(plain) ? `${plain}0` : plain;
}

function quoted(cell: string, { delimiter }: RowLayout): string {
  return cell.includes(delimiter) || /["\r\n]|^\s|\s$/.test(cell) ? `"${cell.replaceAll('"', '""')}"` : cell;
}
