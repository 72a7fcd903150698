import { compileObject, type ObjectReader } from './json-compile.ts';
import { LearntShape } from './json-shape.ts';
import { parseJson } from './json-text.ts';
import { codes, mirror, reached } from './mirror.ts';
import type { Spans } from './spans.ts';

/** The shape is learnt from this many misfits, and then from as many again each time that their count has doubled. */
const LESSON = 16;
const MAX_SKIPS = 256;

/** Gives what `parseJson` gives, several times faster for records that have the same keys as earlier ones. */
export class JsonReader {
  readonly #shape = new LearntShape();
  #compiledParts = 0;
  #readObject: ObjectReader | undefined;
  #misfits = 0;
  #nextCompileAt = LESSON;
  /** While no record fits, fewer and fewer are tried. */
  #failuresInARow = 0;
  #skips = 0;

  read(text: string): unknown {
    if (this.#mayTry()) {
      mirror(text, 0, text.length);
      const record = this.#try(0);
      if (record !== undefined && reached[0] === text.length) return record;
    }
    const record = parseJson(text);
    if (++this.#misfits > this.#nextCompileAt - LESSON) this.#learn(record);
    return record;
  }

  /**
   * Adds records to `spans`, parsed, as long as each fits the shape and is followed by a line's end or by the next
   * record. It counts the lines in `place`, and returns where it stopped.
   */
  readRecords(text: string, start: number, place: { line: number }, spans: Spans): number {
    if (!this.#mayTry()) return start;
    const { from } = mirror(text, start, start + 1);
    for (let at = start - from; ; ) {
      const record = this.#try(at);
      const end = reached[0] as number;
      const newline = codes[end] === 0x0d ? end + 1 : end;
      const endsLine = codes[newline] === 0x0a;
      if (record === undefined || !(endsLine || codes[end] === 0x7b)) return from + at;
      spans.add(from + at, from + end, endsLine ? place.line++ : place.line, record);
      at = endsLine ? newline + 1 : end;
    }
  }

  #mayTry(): boolean {
    if (this.#skips === 0) return this.#readObject !== undefined;
    this.#skips--;
    return false;
  }

  #try(at: number): unknown {
    let record: unknown;
    try {
      if (codes[at] === 0x7b) record = this.#readObject?.(at);
    } catch {
      // The parser will say what is wrong, in terms of the whole record.
    }
    if (record !== undefined) this.#failuresInARow = 0;
    else this.#skips = Math.min(this.#failuresInARow++ >>> 3, MAX_SKIPS);
    return record;
  }

  #learn(record: unknown): void {
    const shape = this.#shape;
    shape.learn(record);
    if (this.#misfits < this.#nextCompileAt) return;
    this.#nextCompileAt *= 2;
    if (shape.root.object === undefined || shape.parts === this.#compiledParts) return;
    this.#compiledParts = shape.parts;
    this.#skips = 0;
    try {
      this.#readObject = compileObject(shape.root.object);
    } catch (error) {
      // Node can be told to compile no code from strings.
      if (!(error instanceof EvalError)) throw error;
    }
  }
}
