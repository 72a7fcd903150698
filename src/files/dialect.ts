import { readDate } from '../job/dates.ts';
import { type CsvInput, streamLayout } from '../job/input/csv.ts';
import type { RowLayout } from '../job/input/csv-compile.ts';
import { RowReader } from '../job/input/csv-row.ts';
import { type Column, copyOf, holdsNoValue } from '../job/input/csv-values.ts';
import type { Packing } from '../job/input/event-texts.ts';
import { LineFramer } from '../job/input/framing.ts';
import type { Input } from '../job/input/input.ts';
import { jsonDecodingOf } from '../job/input/json.ts';
import { JsonFramer } from '../job/input/json-framing.ts';
import { plainNumber } from '../job/input/numbers.ts';
import type { Spans } from '../job/input/spans.ts';
import { asLogEvent, type Wrapper } from '../job/input/wrappers.ts';
import type { FileLayout } from './csv-layout.ts';
import { dataRowFinder } from './data-rows.ts';
import { DecodingCsvFramer, DecodingJsonFramer } from './decoding-framers.ts';
import type { RecordFile } from './record-chunk.ts';

/** How one file's text becomes records, events and stream records. */
export interface Dialect<Value> {
  readonly file: RecordFile<Value>;
  readonly framer: LineFramer;
  /** Present if a record may be an SNS, EventBridge or CloudWatch Logs wrapper that is to be opened. */
  readonly packing?: Packing;
  /** Leaves out what is not a record, such as a header. */
  dataRows?(text: string, spans: Spans): Spans;
  /** Present for a CSV file with local times. */
  readonly dated?: DatedRows<Value> | undefined;
}

/** What it takes to move a row's local times to the second showing of an hour that the clocks repeat. */
export interface DatedRows<Value> {
  readonly layout: RowLayout;
  readonly dateColumns: readonly string[];
  readonly textColumns: readonly string[];
  cell(row: string, column: string): string;
  /** Reads rows with these milliseconds added to the columns' times, and gives a stream those times in UTC. */
  shifted(shifts: Shifts): RecordFile<Value>;
}

type Shifts = Readonly<Record<string, number>>;

const unchanged = (record: string): string => record;

/** With no job to say more, each line or JSON document is a record as it stands. */
export function plainDialect(name: string): Dialect<string> {
  return { file: { name, read: copyOf, streamForm: unchanged }, framer: new JsonFramer() };
}

/** For records that are written as a stream carries them, perhaps inside wrappers. */
export function decodingDialect<Value>(name: string, input: Input<unknown, Value>, isJson: boolean): Dialect<Value> {
  const read =
    input.format === 'text'
      ? (text: string, start: number, end: number): Value => input.decode(copyOf(text, start, end))
      : (text: string, start: number, end: number): Value => input.decode(text.slice(start, end));
  const { reader, check } = jsonDecodingOf(input) ?? {};
  // Out of its wrapper, a log event of several lines would be taken for several records.
  const streamForm = (record: string, wrapper?: Wrapper): string =>
    input.splitsLines && wrapper === 'logs' && record.includes('\n') ? asLogEvent(record) : record;
  return {
    file: { name, read, check, streamForm },
    framer: isJson ? (reader ? new DecodingJsonFramer(reader) : new JsonFramer()) : new LineFramer(),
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
  const rewrite = (row: string, shifts?: Shifts): string => {
    // A row that the file's dialect refuses must not become readable, or be refused in other words, by rewriting.
    reader.read(row, 0, row.length);
    const cells = reader.cells(row);
    const rewritten = columns.map((column: Column, index: number): string => {
      const cell = cells[file.positions[index] as number] as string;
      const shiftMs = shifts && Object.hasOwn(shifts, column.name) ? shifts[column.name] : undefined;
      if (shiftMs === undefined) return quoted(streamCell(column, cell, file, stream), stream);
      return quoted(new Date(readDate(cell, file) + shiftMs).toISOString(), stream);
    });
    // Neither Kinesis nor SQS is sure to take a record of no bytes.
    return rewritten.join(stream.delimiter) || '""';
  };
  const read = (text: string, start: number, end: number): Value => reader.read(text, start, end);
  return {
    file: { name, read, streamForm: isSameLayout(file, stream) ? unchanged : (row: string): string => rewrite(row) },
    dated: datedRows(name, columns, file, reader, rewrite),
    framer: new DecodingCsvFramer(file.delimiter, reader),
    dataRows: dataRowFinder(name, layout, reader, notice),
  };
}

function datedRows<Value>(
  name: string,
  columns: readonly Column[],
  layout: RowLayout,
  reader: RowReader<Value>,
  rewrite: (row: string, shifts: Shifts) => string,
): DatedRows<Value> | undefined {
  const names = (type: Column['type']): string[] =>
    columns.filter((column): boolean => column.type === type).map((column): string => column.name);
  const dateColumns = names('datetime');
  if (layout.timeZone === undefined || dateColumns.length === 0) return undefined;
  const files = new Map<string, RecordFile<Value>>();
  const fileFor = (shifts: Shifts): RecordFile<Value> => ({
    name,
    read(text: string, start: number, end: number): Value {
      const event = reader.read(text, start, end) as Record<string, number>;
      for (const [column, shiftMs] of Object.entries(shifts)) event[column] = (event[column] as number) + shiftMs;
      return event as Value;
    },
    streamForm: (row: string): string => rewrite(row, shifts),
  });
  return {
    layout,
    dateColumns,
    textColumns: names('string'),
    cell(row: string, wanted: string): string {
      const index = columns.findIndex((column): boolean => column.name === wanted);
      return reader.cells(row)[layout.positions[index] as number] as string;
    },
    shifted(shifts: Shifts): RecordFile<Value> {
      const key = JSON.stringify(shifts);
      if (!files.has(key)) files.set(key, fileFor(shifts));
      return files.get(key) as RecordFile<Value>;
    },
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
