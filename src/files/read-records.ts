import { type CsvInput, isCsvInput } from '../job/input/csv.ts';
import { CsvFramer } from '../job/input/csv-framing.ts';
import { RowReader } from '../job/input/csv-row.ts';
import type { Input } from '../job/input/input.ts';
import type { Wrapper } from '../job/input/wrappers.ts';
import { MAX_UNPACKED_BYTES } from '../job/limits.ts';
import { type FileLayout, findLayout } from './csv-layout.ts';
import type { Sample } from './csv-sample.ts';
import { csvDialect, type Dialect, decodingDialect, plainDialect } from './dialect.ts';
import { InputError } from './input-error.ts';
import { RecordChunk } from './record-chunk.ts';
import { RepeatedHours } from './repeated-hours.ts';
import { Rereadable } from './rereadable.ts';
import { sniffJson } from './sniff-json.ts';
import { PIECE_BYTES, type Source } from './source.ts';
import { holdsBadBytes, textPieces } from './text.ts';

export interface ReadOptions {
  /** For a file with no byte-order mark that is not UTF-8. */
  readonly encoding?: string;
  /** Told of anything that was passed over or inferred. */
  readonly notice?: (message: string) => void;
  /** Leaves wrappers closed, whatever the input says. */
  readonly keepsWrappers?: boolean;
  /** Told that wrappers of this kind were opened. */
  readonly opened?: (wrapper: Wrapper) => void;
}

/** Undefined: it takes more text to tell. */
type ChooseDialect<Value> = (sample: Sample) => Promise<Dialect<Value> | undefined> | Dialect<Value> | undefined;

/** How much of a pipe is held in memory, to find the order of its dates. */
const HELD_MIB = 64;

/** A source's records in chunks, in constant memory. Throws an `InputError` when the rest cannot be read. */
export function readRecords<Value>(
  source: Source,
  input: Input<unknown, Value>,
  options: ReadOptions = {},
): AsyncGenerator<RecordChunk<Value>> {
  if (!isCsvInput(input)) {
    return read(source, options, (sample: Sample): Dialect<Value> | undefined => {
      if (input.format === 'json') return decodingDialect(source.name, input, true);
      const form = sniffJson(sample);
      return form && decodingDialect(source.name, input, form === 'wrappers');
    });
  }
  const rereadable = new Rereadable(source);
  return read(rereadable.source, options, async (sample: Sample): Promise<Dialect<Value> | undefined> => {
    const dialect = await chooseCsvDialect(input, sample, rereadable, options);
    if (dialect !== undefined) rereadable.stopHolding();
    return dialect;
  });
}

/** The records of several sources, one after another. Each has its own header, encoding and compression. */
export async function* readAllRecords<Value>(
  sources: readonly Source[],
  input: Input<unknown, Value>,
  options: ReadOptions = {},
): AsyncGenerator<RecordChunk<Value>> {
  for (const source of sources) yield* readRecords(source, input, options);
}

/** The same with no job: each line, JSON document or element of a JSON array is a record as it stands. */
export function readPlainRecords(source: Source, options: ReadOptions = {}): AsyncGenerator<RecordChunk<string>> {
  return read(source, options, (): Dialect<string> => plainDialect(source.name));
}

async function chooseCsvDialect<Value>(
  input: CsvInput<Value>,
  sample: Sample,
  rereadable: Rereadable,
  options: ReadOptions,
): Promise<Dialect<Value> | undefined> {
  const form = sniffJson(sample);
  if (form === undefined) return undefined;
  if (form === 'wrappers' && input.unwrap !== false) return decodingDialect(sample.name, input, true);
  // One column of text can hold JSON on purpose.
  if (form !== 'other' && (input.columns.length > 1 || input.columns[0]?.type !== 'string')) {
    throw new InputError(`${sample.name} is JSON, but the job's input is csv(). For JSON, give the job input: json().`);
  }
  const layout = findLayout(input, sample);
  if (layout === undefined) return undefined;
  const { dates, decimals } = layout;
  if (layout.notice !== undefined) options.notice?.(layout.notice);
  const lookAhead = (wanted: Wanted, tooFar?: () => Error): Promise<void> =>
    readAhead(input, layout, rereadable.lookAhead(HELD_MIB * 2 ** 20, tooFar), options, wanted);
  // A pipe may be live, so it is held up only for what would otherwise stop the whole run.
  const isFile = rereadable.source.reopen !== undefined;
  if (decimals?.isOpen && isFile) await lookAhead(decimals);
  if (dates?.isOpen && (isFile || dates.ambiguous !== undefined)) {
    if (!isFile) options.notice?.(`Reading ahead in ${sample.name} for a date that shows the order of day and month.`);
    await lookAhead(dates, (): Error => new InputError(dates.refusal(sample.name, `the first ${HELD_MIB} MiB`)));
    if (dates.isOpen && dates.ambiguous !== undefined) throw new InputError(dates.refusal(sample.name, 'the file'));
  }
  if (dates?.order !== undefined) options.notice?.(dates.notice(sample.name));
  const { decimal, dateOrder } = layout.rows;
  const rows = { ...layout.rows, decimal: decimals?.rule ?? decimal, dateOrder: dates?.order ?? dateOrder };
  return csvDialect(sample.name, input, { ...layout, rows: { ...rows, settlesRepeats: true } }, options.notice);
}

/** Something about a file that its first rows left open. */
interface Wanted {
  readonly isOpen: boolean;
  add(cells: readonly string[], line: number): void;
}

/** Reads rows until one settles the question, or the file ends. */
async function readAhead(
  { columns }: CsvInput<unknown>,
  { rows, lastSkippedLine }: FileLayout,
  source: Source,
  { encoding }: ReadOptions,
  wanted: Wanted,
): Promise<void> {
  const reader = new RowReader(columns, rows);
  const dialect = { ...plainDialect(source.name), framer: new CsvFramer(rows.delimiter) };
  for await (const chunk of read(source, { encoding }, (): Dialect<string> => dialect)) {
    for (let index = 0; index < chunk.count; index++) {
      const { text, line } = chunk.record(index);
      try {
        if (line > lastSkippedLine) wanted.add(reader.cells(text), line);
      } catch {
        // The row is rejected when its turn comes.
      }
    }
    if (!wanted.isOpen) return;
  }
}

async function* read<Value>(
  source: Source,
  options: ReadOptions,
  chooseDialect: ChooseDialect<Value>,
): AsyncGenerator<RecordChunk<Value>> {
  let dialect: Dialect<Value> | undefined;
  let pending: string[] = [];
  let pendingLength = 0;
  let neededLength = 0;
  let damaged = false;
  let hours: RepeatedHours<Value> | undefined;

  const cut = async (last: boolean): Promise<RecordChunk<Value> | undefined> => {
    // `join` makes one flat string, which is read faster than the pair that `+` makes.
    const text = pending.join('');
    dialect ??= await chooseDialect({ name: source.name, text, last, wait: text.length <= MAX_UNPACKED_BYTES });
    const { spans, rest = 0 } = dialect?.framer.frame(text, last) ?? {};
    pending = rest === text.length ? [] : [text.slice(rest)];
    pendingLength = text.length - rest;
    // A long record is searched again only each time it has doubled.
    neededLength = pendingLength > 4 * PIECE_BYTES ? 2 * pendingLength : 0;
    if (dialect === undefined || spans === undefined || spans.count === 0) return undefined;
    const { file, packing, dataRows } = dialect;
    const chunk = new RecordChunk(file, text, dataRows?.(text, spans) ?? spans).withProblemsFound(damaged);
    damaged &&= holdsBadBytes(text.slice(rest));
    if (packing === undefined || options.keepsWrappers) return chunk;
    const opened = chunk.withWrappersOpened(packing);
    const wrapper = opened.count > 0 ? opened.record(0).wrapper : undefined;
    if (wrapper !== undefined) options.opened?.(wrapper);
    return opened;
  };

  const ready = (chunk: RecordChunk<Value> | undefined): RecordChunk<Value>[] => {
    if (chunk === undefined) return [];
    hours ??= dialect?.dated && new RepeatedHours(dialect.dated, source.reopen !== undefined, options.notice);
    return hours?.take(chunk) ?? [chunk];
  };

  try {
    for await (const piece of textPieces(source, options.encoding)) {
      pending.push(piece.text);
      pendingLength += piece.text.length;
      damaged ||= piece.damaged;
      if (pendingLength > neededLength) for (const chunk of ready(await cut(false))) yield chunk;
    }
    for (const chunk of ready(await cut(true))) yield chunk;
  } catch (error) {
    // The rows before a fault in the file are still good.
    yield* hours?.end() ?? [];
    throw error;
  }
  yield* hours?.end() ?? [];
  const problem = dialect?.framer.problemAtEnd();
  if (problem !== undefined) throw new InputError(`${source.name}:${dialect?.framer.line}: ${problem}`);
}
