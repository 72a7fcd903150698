import { withWrapperAdvice } from '../job/input/advice.ts';
import { eventTexts, type Packing } from '../job/input/event-texts.ts';
import { Spans } from '../job/input/spans.ts';
import { mayHoldWrapper, type Wrapper } from '../job/input/wrappers.ts';
import { MAX_UNPACKED_BYTES } from '../job/limits.ts';
import type { Origin, Reject } from '../job/reject.ts';
import { messageOf } from '../windowing/errors.ts';
import type { Refusal } from '../windowing/result.ts';
import { holdsBadBytes, originalBytes } from './text.ts';

const KEPT_OF_OVERLONG = 1000;
/** Marks a reject that cannot be sent again. Rejects files hold these words, so they stay as they are. */
export const CUT_SHORT = 'Only its start is kept';
const TOO_LONG = `The record is longer than ${MAX_UNPACKED_BYTES / 2 ** 20} MiB, which is the limit. ${CUT_SHORT} here.`;
const BAD_BYTES =
  "The line is not valid UTF-8, or not in the encoding given. Name the file's own, as in --encoding windows-1252.";

/** A file's name, and how its records are read. */
export interface RecordFile<Value> {
  readonly name: string;
  read(text: string, start: number, end: number): Value;
  /** The rest of `read`, for a record that the framer has parsed. */
  readonly check?: ((parsed: unknown) => Value) | undefined;
  /** The record as a producer would send it. May throw what `read` would. */
  streamForm(record: string, wrapper?: Wrapper): string;
}

/** A record apart from its chunk. */
export interface LooseRecord<Value> {
  readonly file: RecordFile<Value>;
  readonly line: number;
  readonly text: string;
  readonly wrapper?: Wrapper;
  /** Why it cannot be read at all. */
  readonly problem?: string;
}

type Replacement<Value> = LooseRecord<Value> | LooseRecord<Value>[];

/** The records in one piece of the input. A record's text is cut out only when asked for. */
export class RecordChunk<Value> {
  readonly #file: RecordFile<Value>;
  readonly #text: string;
  readonly #spans: Spans;
  /** Only in a chunk that was put together from loose records. */
  #loose: readonly LooseRecord<Value>[] | undefined;

  constructor(file: RecordFile<Value>, text: string, spans: Spans) {
    this.#file = file;
    this.#text = text;
    this.#spans = spans;
  }

  static of<Value>(records: readonly LooseRecord<Value>[]): RecordChunk<Value> {
    const spans = new Spans(records.length);
    let start = 0;
    for (const { text, line } of records) {
      spans.add(start, start + text.length, line);
      start += text.length + 1;
    }
    const text = records.map((record: LooseRecord<Value>): string => record.text).join('\n');
    const chunk = new RecordChunk(records[0]?.file as RecordFile<Value>, text, spans);
    chunk.#loose = records;
    return chunk;
  }

  get count(): number {
    return this.#spans.count;
  }

  /** What the record decodes to, before any `flatMap`. Throws what makes it `invalid`. */
  event(index: number): Value {
    const spans = this.#spans;
    const file = this.#loose === undefined ? this.#file : this.#readable(index).file;
    const parsed = spans.event(index);
    if (parsed === undefined) return file.read(this.#text, spans.start(index), spans.end(index));
    return file.check === undefined ? (parsed as Value) : file.check(parsed);
  }

  /** The record as a stream would carry it. When it has no such form, throws the same error as `event`. */
  streamText(index: number): string {
    const { file, text, wrapper } = this.#readable(index);
    return file.streamForm(text, wrapper);
  }

  /** As the file has it. */
  text(index: number): string {
    return this.#text.slice(this.#spans.start(index), this.#spans.end(index));
  }

  record(index: number): LooseRecord<Value> {
    return this.#loose?.[index] ?? { file: this.#file, line: this.#spans.line(index), text: this.text(index) };
  }

  origin(index: number): Origin {
    return { file: (this.#loose?.[index]?.file ?? this.#file).name, line: this.#spans.line(index) };
  }

  reject(index: number, refusal: Refusal): Reject {
    const { text, problem, wrapper } = this.record(index);
    const source = this.origin(index);
    if (problem === BAD_BYTES) {
      return { ...refusal, record: originalBytes(text).toString('base64'), encoding: 'base64', source };
    }
    const record = problem === TOO_LONG ? text.slice(0, KEPT_OF_OVERLONG) : text;
    return { ...withWrapperAdvice(refusal, wrapper), record, source };
  }

  /** With each wrapper replaced by its payloads, as in the ingest function. They keep the wrapper's line. */
  withWrappersOpened(packing: Packing): RecordChunk<Value> {
    if (!this.#mayHoldWrapper()) return this;
    return this.rebuilt((record: LooseRecord<Value>): LooseRecord<Value>[] => {
      try {
        if (record.problem !== undefined || !mayHoldWrapper(record.text)) return [record];
        return eventTexts(record.text, packing).map((inner): LooseRecord<Value> => ({ ...record, ...inner }));
      } catch (error) {
        return [{ ...record, problem: messageOf(error) }];
      }
    });
  }

  /** With the records marked that are too long or, if the text is `damaged`, hold bytes that are not text. */
  withProblemsFound(damaged: boolean): RecordChunk<Value> {
    if (!damaged && this.#text.length <= MAX_UNPACKED_BYTES) return this;
    return this.rebuilt((record: LooseRecord<Value>): LooseRecord<Value> => {
      if (record.text.length > MAX_UNPACKED_BYTES) return { ...record, problem: TOO_LONG };
      return damaged && holdsBadBytes(record.text) ? { ...record, problem: BAD_BYTES } : record;
    });
  }

  /** With each record replaced by one or several. */
  rebuilt(change: (record: LooseRecord<Value>, index: number) => Replacement<Value>): RecordChunk<Value> {
    const records = Array.from({ length: this.count }, (_: unknown, index: number): LooseRecord<Value> => {
      return this.record(index);
    });
    return RecordChunk.of(records.flatMap(change));
  }

  /** A record that the framer has parsed is no wrapper. */
  #mayHoldWrapper(): boolean {
    const spans = this.#spans;
    let [first, last] = [0, spans.count - 1];
    while (first <= last && spans.event(first) !== undefined) first++;
    while (last > first && spans.event(last) !== undefined) last--;
    return first <= last && mayHoldWrapper(this.#text.slice(spans.start(first), spans.end(last)));
  }

  #readable(index: number): LooseRecord<Value> {
    const record = this.record(index);
    if (record.problem !== undefined) throw new Error(record.problem);
    return record;
  }
}
