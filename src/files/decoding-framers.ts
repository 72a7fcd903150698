// These find the end of a record by decoding it, which spares a second pass over nearly all of a file.
import { CsvFramer } from '../job/input/csv-framing.ts';
import { QUOTE } from '../job/input/csv-quotes.ts';
import type { RowReader } from '../job/input/csv-row.ts';
import { JsonFramer } from '../job/input/json-framing.ts';
import type { JsonReader } from '../job/input/json-reader.ts';
import { codes, mirror, reached } from '../job/input/mirror.ts';

export class DecodingCsvFramer extends CsvFramer {
  readonly #reader: RowReader<unknown>;

  constructor(delimiter: string, reader: RowReader<unknown>) {
    super(delimiter);
    this.#reader = reader;
  }

  /** Takes whole lines for as long as they are simple rows. */
  protected override step(start: number): number {
    const { from, to } = mirror(this.text, start, start + 1);
    let at = start - from;
    while (isSurelyNotBlank(at)) {
      const event = this.#reader.trySimple(at, to - from);
      const end = reached[0] as number;
      const newline = codes[end] === 0x0d ? end + 1 : end;
      if (event === undefined || codes[newline] !== 0x0a) break;
      this.spans.add(from + at, from + end, this.line++, event);
      at = newline + 1;
    }
    return from + at > start ? from + at : super.step(start);
  }
}

/** The mirrored line starts with a letter or a digit, perhaps in quotes. */
function isSurelyNotBlank(at: number): boolean {
  const code = codes[codes[at] === QUOTE ? at + 1 : at] as number;
  return (code >= 0x30 && code <= 0x39) || ((code | 0x20) >= 0x61 && (code | 0x20) <= 0x7a);
}

export class DecodingJsonFramer extends JsonFramer {
  readonly #reader: JsonReader;

  constructor(reader: JsonReader) {
    super();
    this.#reader = reader;
  }

  /** Takes records for as long as each fits the learnt shape, and is followed by a line's end or by the next record. */
  protected override decodeFrom(start: number): number {
    if (!this.#reader.mayTry()) return start;
    const { from } = mirror(this.text, start, start + 1);
    for (let at = start - from; ; ) {
      const record = this.#reader.tryAt(at);
      const end = reached[0] as number;
      const newline = codes[end] === 0x0d ? end + 1 : end;
      const endsLine = codes[newline] === 0x0a;
      if (record === undefined || !(endsLine || codes[end] === 0x7b)) return from + at;
      this.spans.add(from + at, from + end, endsLine ? this.line++ : this.line, record);
      at = endsLine ? newline + 1 : end;
    }
  }
}
