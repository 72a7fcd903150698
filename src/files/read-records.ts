import { isCsvInput } from '../job/input/csv.ts';
import type { Input } from '../job/input/input.ts';
import { Spans } from '../job/input/spans.ts';
import { MAX_UNPACKED_BYTES } from '../job/limits.ts';
import { type FileLayout, findLayout } from './csv-layout.ts';
import { csvDialect, type Dialect, decodingDialect, plainDialect } from './dialect.ts';
import { InputError } from './input-error.ts';
import { RecordChunk } from './record-chunk.ts';
import { PIECE_BYTES, type Source } from './source.ts';
import { holdsBadBytes, textPieces } from './text.ts';

export interface ReadOptions {
  /** For a file with no byte-order mark that is not UTF-8. */
  readonly encoding?: string;
  /** Told of anything that was passed over. */
  readonly notice?: (message: string) => void;
}

/** A source's records in chunks, in constant memory. Throws an `InputError` when the rest cannot be read. */
export function readRecords<Event>(
  source: Source,
  input: Input<unknown, Event>,
  options: ReadOptions = {},
): AsyncGenerator<RecordChunk<Event>> {
  return read(source, options, input.format, (text: string, last: boolean): Dialect<Event> | undefined => {
    if (!isCsvInput(input)) return decodingDialect(input);
    const layout = findLayout(input, { name: source.name, text, last, wait: text.length <= MAX_UNPACKED_BYTES });
    if (layout === undefined) return undefined;
    if (layout.notice !== undefined) options.notice?.(layout.notice);
    return csvDialect(input, layout);
  });
}

/** The same with no job: each line, JSON document or element of a JSON array is a record as it stands. */
export function readPlainRecords(source: Source, options: ReadOptions = {}): AsyncGenerator<RecordChunk<string>> {
  return read(source, options, 'text', plainDialect);
}

async function* read<Event>(
  source: Source,
  options: ReadOptions,
  format: Input<Event>['format'],
  chooseDialect: (text: string, last: boolean) => Dialect<Event> | undefined,
): AsyncGenerator<RecordChunk<Event>> {
  let dialect: Dialect<Event> | undefined;
  let pending: string[] = [];
  let pendingLength = 0;
  let neededLength = 0;
  let damaged = false;

  const cut = (last: boolean): RecordChunk<Event> | undefined => {
    // `join` makes one flat string, which is read faster than the pair that `+` makes.
    const text = pending.join('');
    dialect ??= chooseDialect(text, last);
    const { spans, rest } = dialect?.framer.frame(text, last) ?? { spans: new Spans(), rest: 0 };
    pending = rest === text.length ? [] : [text.slice(rest)];
    pendingLength = text.length - rest;
    // A long record is searched again only each time it has doubled.
    neededLength = pendingLength > 4 * PIECE_BYTES ? 2 * pendingLength : 0;
    if (dialect === undefined || spans.count === 0) return undefined;
    const data = dialect.csv === undefined ? spans : withoutHeaders(text, spans, dialect.csv);
    const chunk = new RecordChunk(source.name, dialect, text, data);
    if (dialect.opensEnvelopes) chunk.openEnvelopes(format);
    chunk.findProblems(damaged);
    damaged &&= holdsBadBytes(text.slice(rest));
    return chunk;
  };

  for await (const piece of textPieces(source, options.encoding)) {
    pending.push(piece.text);
    pendingLength += piece.text.length;
    damaged ||= piece.damaged;
    const chunk = pendingLength > neededLength ? cut(false) : undefined;
    if (chunk !== undefined) yield chunk;
  }
  const chunk = cut(true);
  if (chunk !== undefined) yield chunk;
  const problem = dialect?.framer.problemAtEnd();
  if (problem !== undefined) throw new InputError(`${source.name}:${dialect?.framer.line}: ${problem}`);
}

function withoutHeaders(text: string, spans: Spans, { header, lastSkippedLine, rows }: FileLayout): Spans {
  // In a file of one column, a row that spells the column's name is as likely to be data.
  const repeated = rows.width > 1 ? header : undefined;
  if (repeated === undefined && spans.line(0) > lastSkippedLine) return spans;
  const isHeader = (index: number): boolean => {
    const start = spans.start(index);
    if (spans.line(index) <= lastSkippedLine) return true;
    return repeated !== undefined && spans.end(index) === start + repeated.length && text.startsWith(repeated, start);
  };
  let first = 0;
  while (first < spans.count && !isHeader(first)) first++;
  if (first === spans.count) return spans;
  const data = new Spans(spans.count);
  for (let index = 0; index < spans.count; index++) {
    if (!isHeader(index)) data.add(spans.start(index), spans.end(index), spans.line(index), spans.event(index));
  }
  return data;
}
