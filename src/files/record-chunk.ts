import { mayHoldEnvelope } from '../job/input/envelopes.ts';
import { eventTexts } from '../job/input/event-texts.ts';
import type { Input } from '../job/input/input.ts';
import { Spans } from '../job/input/spans.ts';
import { MAX_UNPACKED_BYTES } from '../job/limits.ts';
import type { Origin, Reject } from '../job/reject.ts';
import { messageOf } from '../windowing/errors.ts';
import type { Refusal } from '../windowing/result.ts';
import type { Dialect } from './dialect.ts';
import { holdsBadBytes, originalBytes } from './text.ts';

const KEPT_OF_OVERLONG = 1000;
/** Marks a reject that cannot be sent again. Rejects files hold these words, so they stay as they are. */
export const CUT_SHORT = 'Only its start is kept';
const TOO_LONG = `The record is longer than ${MAX_UNPACKED_BYTES / 2 ** 20} MiB, which is the limit. ${CUT_SHORT} here.`;
const BAD_BYTES =
  "The line is not valid UTF-8, or not in the encoding given. Name the file's own, as in --encoding windows-1252.";

/** The records in one piece of a file. A record's text is cut out only when asked for. */
export class RecordChunk<Event> {
  readonly #file: string;
  readonly #dialect: Dialect<Event>;
  #text: string;
  #spans: Spans;
  /** Why a record cannot be read at all, by its index. Nearly always absent. */
  #problems: Map<number, string> | undefined;

  constructor(file: string, dialect: Dialect<Event>, text: string, spans: Spans) {
    this.#file = file;
    this.#dialect = dialect;
    this.#text = text;
    this.#spans = spans;
  }

  get count(): number {
    return this.#spans.count;
  }

  /** Throws what makes the record `invalid`. */
  event(index: number): Event {
    if (this.#problems !== undefined) this.#throwProblem(index);
    const spans = this.#spans;
    return (spans.event(index) as Event) ?? this.#dialect.read(this.#text, spans.start(index), spans.end(index));
  }

  /** The record as a stream would carry it. When it has no such form, throws the same error as `event`. */
  streamText(index: number): string {
    this.#throwProblem(index);
    return this.#dialect.streamForm(this.text(index));
  }

  /** As the file has it. */
  text(index: number): string {
    return this.#text.slice(this.#spans.start(index), this.#spans.end(index));
  }

  origin(index: number): Origin {
    return { file: this.#file, line: this.#spans.line(index) };
  }

  reject(index: number, refusal: Refusal): Reject {
    const problem = this.#problems?.get(index);
    const text = this.text(index);
    const source = this.origin(index);
    if (problem !== BAD_BYTES) {
      return { ...refusal, record: problem === TOO_LONG ? text.slice(0, KEPT_OF_OVERLONG) : text, source };
    }
    return { ...refusal, record: originalBytes(text).toString('base64'), encoding: 'base64', source };
  }

  /** Replaces each envelope with its payloads, as the ingest function does. They keep the envelope's line. */
  openEnvelopes(format: Input<unknown>['format']): void {
    if (!mayHoldEnvelope(this.#text)) return;
    const spans = new Spans();
    const parts: string[] = [];
    let length = 0;
    for (let index = 0; index < this.count; index++) {
      let texts = [this.text(index)];
      try {
        texts = eventTexts(this.text(index), format);
      } catch (error) {
        this.#addProblem(parts.length, messageOf(error));
      }
      for (const text of texts) {
        spans.add(length, length + text.length, this.#spans.line(index));
        length += text.length;
        parts.push(text);
      }
    }
    this.#text = parts.join('');
    this.#spans = spans;
  }

  findProblems(damaged: boolean): void {
    if (!damaged && this.#text.length <= MAX_UNPACKED_BYTES) return;
    for (let index = 0; index < this.count; index++) {
      const text = this.text(index);
      if (text.length > MAX_UNPACKED_BYTES) this.#addProblem(index, TOO_LONG);
      else if (damaged && holdsBadBytes(text)) this.#addProblem(index, BAD_BYTES);
    }
  }

  #addProblem(index: number, problem: string): void {
    this.#problems ??= new Map();
    this.#problems.set(index, problem);
  }

  #throwProblem(index: number): void {
    const problem = this.#problems?.get(index);
    if (problem !== undefined) throw new Error(problem);
  }
}
