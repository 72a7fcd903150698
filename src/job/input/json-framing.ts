import { countNewlines, LineFramer, NEED_MORE } from './framing.ts';
import {
  CLOSE_ARRAY,
  CLOSE_OBJECT,
  COMMA,
  NEWLINE,
  OPEN_ARRAY,
  OPEN_OBJECT,
  scanBrackets,
  scanScalar,
} from './json-scan.ts';

/** Where one document may end and the next begin, as Firehose writes them. A string could hold the same. */
const SEAM = /\}[ \t]*\{/g;
/** No string can hold this, since the quote would close it and be followed by a name. So it survives a damaged record. */
const SURE_SEAM = /\}[ \t]*\{(?:[ \t]*"[^\s,:}\]]|\r?\n)/g;
const NEXT_DOCUMENT = /[ \t]*\{/y;
/** A cut-off array takes the next line for an item. It shows at the start of the third, which no comma comes before. */
const THREE_LINES = /^[^\n]*\n\s*\S[^\n]*\n\s*\S/;
const ARRAY_LOOKAHEAD = 1024 * 1024;

export function maySpliceDocuments(text: string): boolean {
  // Most records are flat, and their first closing brace is their end.
  const brace = text.indexOf('}');
  return brace >= 0 && brace < text.length - 1 && indexOf(SEAM, text, brace) < text.length;
}

function indexOf(pattern: RegExp, text: string, from: number): number {
  pattern.lastIndex = from;
  return pattern.exec(text)?.index ?? text.length;
}

/**
 * A record is a line, a pretty-printed document, one of several documents end to end, or an element of a top-level
 * array of objects or arrays.
 */
export class JsonFramer extends LineFramer {
  #inArray = false;
  #isAtStart = true;
  // The first of each at or after the point reached, or else the text's length, so that the text is searched only once.
  #nextNewline = -1;
  #nextSeam = -1;
  #nextSureSeam = -1;

  override problemAtEnd(): string | undefined {
    return this.#inArray ? 'The JSON array is never closed with "]", so the input was probably cut short.' : undefined;
  }

  protected override beginText(): void {
    this.#nextNewline = -1;
    this.#nextSeam = -1;
    this.#nextSureSeam = -1;
  }

  protected override step(start: number): number {
    const first = this.text.charCodeAt(start);
    if (first <= 0x20) {
      if (first === NEWLINE) this.line++;
      return start + 1;
    }
    if (this.#inArray) return this.#stepInArray(start, first);
    let next = this.decodeFrom(start);
    if (next === start) next = first === OPEN_ARRAY ? this.#stepIntoArray(start) : this.#stepDocument(start, first);
    if (next !== NEED_MORE) this.#isAtStart = false;
    return next;
  }

  /** Where a subclass may add the records that it can decode, outside any array. Returns where it stopped. */
  protected decodeFrom(start: number): number {
    return start;
  }

  #newlineFrom(start: number): number {
    if (this.#nextNewline < start) {
      const newline = this.text.indexOf('\n', start);
      this.#nextNewline = newline < 0 ? this.text.length : newline;
    }
    return this.#nextNewline;
  }

  #stepDocument(start: number, first: number): number {
    const { text } = this;
    const firstEnd = this.#newlineFrom(start);
    if (this.#nextSeam < start) this.#nextSeam = indexOf(SEAM, text, start);
    if (this.#nextSeam < firstEnd && first === OPEN_OBJECT) {
      const end = this.#endAtSeam(start, firstEnd);
      if (end !== undefined) return this.#takeUpTo(start, end);
    }
    if (firstEnd === text.length && this.canWait(start)) return NEED_MORE;
    const last = text.charCodeAt(firstEnd - (text.charCodeAt(firstEnd - 1) === 0x0d ? 2 : 1));
    const mayGoOn = first === OPEN_ARRAY || (first === OPEN_OBJECT && last !== CLOSE_OBJECT);
    if (!mayGoOn || !this.mayJoinLines()) return this.take(start, firstEnd, 0);
    const scan = scanBrackets(text, start);
    if (scan.outcome === 'open' && this.canWait(start)) return NEED_MORE;
    if (scan.outcome !== 'closed' || scan.end <= firstEnd) return this.giveUpJoining(start, firstEnd, scan.end);
    if (this.#isDocumentAt(scan.end)) return this.#takeUpTo(start, scan.end);
    const end = this.endOfLine(start, scan.end);
    return end === NEED_MORE ? end : this.take(start, end, countNewlines(text, firstEnd, end));
  }

  /** Where the document ends, if another follows it on its first line. */
  #endAtSeam(start: number, lineEnd: number): number | undefined {
    if (this.#nextSureSeam < start) this.#nextSureSeam = indexOf(SURE_SEAM, this.text, this.#nextSeam);
    const sureEnd = this.#nextSureSeam < lineEnd ? this.#nextSureSeam + 1 : undefined;
    if (this.#nextSureSeam === this.#nextSeam) return sureEnd;
    // The seam may yet turn out to be sure.
    if (sureEnd === undefined && lineEnd === this.text.length && this.canWait(start)) return undefined;
    const scan = scanBrackets(this.text, start, sureEnd ?? lineEnd);
    return scan.outcome === 'closed' && this.#isDocumentAt(scan.end) ? scan.end : sureEnd;
  }

  #isDocumentAt(at: number): boolean {
    NEXT_DOCUMENT.lastIndex = at;
    return NEXT_DOCUMENT.test(this.text);
  }

  #takeUpTo(start: number, end: number): number {
    this.spans.add(start, end, this.line);
    this.line += countNewlines(this.text, this.#newlineFrom(start), end);
    return end;
  }

  #stepIntoArray(start: number): number {
    const { text } = this;
    let next = start + 1;
    while (text.charCodeAt(next) <= 0x20) next++;
    if (next === text.length && this.canWait(start)) return NEED_MORE;
    const code = text.charCodeAt(next);
    const holdsRecords = code === OPEN_OBJECT || code === OPEN_ARRAY || code === CLOSE_ARRAY;
    if (!holdsRecords) return this.#stepDocument(start, OPEN_ARRAY);
    const lineEnd = this.#newlineFrom(start);
    // A file that begins with the bracket alone on its line is one array, whatever is wrong further on.
    const isCutOff = this.#isAtStart && next > lineEnd ? false : this.#isCutOff(start, lineEnd);
    if (isCutOff === undefined) return NEED_MORE;
    if (isCutOff) return this.take(start, lineEnd, 0);
    this.#inArray = true;
    return start + 1;
  }

  /** Whether the array at `start` is a line that broke off among other lines. Undefined: it takes more text to tell. */
  #isCutOff(start: number, lineEnd: number): boolean | undefined {
    const { text } = this;
    if (lineEnd - start >= ARRAY_LOOKAHEAD) return false;
    const hasLine = lineEnd < text.length || !this.canWait(start);
    // Like a line that ends in a brace, this one is nearly always whole, and is not worth a second pass.
    if (hasLine && /[}\]]\]\r?$/.test(text.slice(Math.max(start, lineEnd - 3), lineEnd))) return false;
    const onLine = scanBrackets(text, start, lineEnd);
    if (onLine.outcome !== 'open' && onLine.end < lineEnd) return false;
    if (!hasLine) return undefined;
    const ahead = text.slice(start, start + ARRAY_LOOKAHEAD);
    const lines = THREE_LINES.exec(ahead)?.[0];
    const { outcome } = scanBrackets(lines ?? ahead, 0);
    if (outcome !== 'open') return outcome === 'broken';
    if (lines !== undefined || ahead.length === ARRAY_LOOKAHEAD) return false;
    return this.canWait(start) ? undefined : !this.#isAtStart;
  }

  #stepInArray(start: number, first: number): number {
    const { text } = this;
    if (first === CLOSE_ARRAY) this.#inArray = false;
    if (first === CLOSE_ARRAY || first === COMMA) return start + 1;
    const scan = first === OPEN_OBJECT || first === OPEN_ARRAY ? scanBrackets(text, start) : scanScalar(text, start);
    return scan.outcome === 'open' && this.canWait(start) ? NEED_MORE : this.#takeUpTo(start, scan.end);
  }
}
