import { closingQuote, opensCell } from './csv-quotes.ts';
import { countNewlines, LineFramer, NEED_MORE } from './framing.ts';

export const USUAL_DELIMITERS = ',;\t|';

/** Rows end at a newline outside quotes. A quote that is never properly closed costs its own line and no other. */
export class CsvFramer extends LineFramer {
  readonly #delimiters: string;
  /** The first quote at or after the point reached, so that text without quotes is searched only once. */
  #nextQuote = -1;

  /** `delimiters` holds every character that may be the delimiter. */
  constructor(delimiters: string) {
    super();
    this.#delimiters = delimiters;
  }

  protected override beginText(): void {
    this.#nextQuote = -1;
  }

  protected override step(start: number): number {
    const firstEnd = this.endOfLine(start, start);
    if (firstEnd === NEED_MORE) return NEED_MORE;
    if (this.#nextQuote < start) this.#nextQuote = this.#quoteFrom(start);
    const quoted = this.#nextQuote < firstEnd && this.mayJoinLines();
    return quoted ? this.#takeQuotedRow(start, firstEnd) : this.take(start, firstEnd, 0);
  }

  /** Spreadsheets write an empty row as its delimiters alone. */
  protected override isBlank(start: number, end: number): boolean {
    for (let at = start; at < end; at++) {
      const code = this.text.charCodeAt(at);
      if (code >= 0x30 && code <= 0x39) return false;
      if (code === 0x22 && this.text.charCodeAt(at + 1) === 0x22 && this.text.charCodeAt(at + 2) !== 0x22) at++;
      else if (code > 0x20 && !this.#delimiters.includes(this.text[at] as string)) return false;
    }
    return true;
  }

  #quoteFrom(from: number): number {
    const at = this.text.indexOf('"', from);
    return at < 0 ? this.text.length : at;
  }

  #takeQuotedRow(start: number, firstEnd: number): number {
    const { text } = this;
    let end = firstEnd;
    for (let at = this.#nextQuote; at < end; at = this.#quoteFrom(at + 1)) {
      if (!opensCell(text, start, at, this.#delimiters)) continue;
      at = closingQuote(text, at);
      if (at < 0) return this.canWait(start) ? NEED_MORE : this.giveUpJoining(start, firstEnd, end);
      if (at < end) continue;
      end = this.endOfLine(start, at);
      if (end === NEED_MORE) return NEED_MORE;
      if (!this.#endsCell(at + 1, end)) return this.giveUpJoining(start, firstEnd, end);
    }
    return this.take(start, end, countNewlines(text, firstEnd, end));
  }

  #endsCell(from: number, lineEnd: number): boolean {
    for (let at = from; at < lineEnd; at++) {
      const character = this.text[at] as string;
      if (this.#delimiters.includes(character)) return true;
      if (character !== ' ' && character !== '\r') return false;
    }
    return true;
  }
}
