import { compileObject, type ObjectReader } from './json-compile.ts';
import { LearntShape } from './json-shape.ts';
import { parseJson } from './json-text.ts';
import { codes, mirror, reached } from './mirror.ts';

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
    if (this.mayTry()) {
      mirror(text, 0, text.length);
      const record = this.tryAt(0);
      if (record !== undefined && reached[0] === text.length) return record;
    }
    const record = parseJson(text);
    if (++this.#misfits > this.#nextCompileAt - LESSON) this.#learn(record);
    return record;
  }

  mayTry(): boolean {
    if (this.#skips === 0) return this.#readObject !== undefined;
    this.#skips--;
    return false;
  }

  /** Reads the mirrored record at `at`, if it fits the shape. */
  tryAt(at: number): unknown {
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
