import { countNewlines, LineFramer, NEED_MORE } from './framing.ts';
import { MAX_JSON_DEPTH } from './json-text.ts';

const [NEWLINE, QUOTE, COMMA, COLON, BACKSLASH] = [0x0a, 0x22, 0x2c, 0x3a, 0x5c];
const [OPEN_ARRAY, CLOSE_ARRAY, OPEN_OBJECT, CLOSE_OBJECT] = [0x5b, 0x5d, 0x7b, 0x7d];

interface Scan {
  /** `'broken'`: what comes at `end` cannot go on with this value. `'open'`: the text ran out. */
  readonly outcome: 'closed' | 'broken' | 'open';
  readonly end: number;
}

/** The index of the quote that closes the string, or else of the newline or the end that cuts it short. */
function skipString(text: string, open: number): number {
  let at = open + 1;
  for (; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code === QUOTE || code === NEWLINE) break;
    if (code === BACKSLASH && text.charCodeAt(at + 1) !== NEWLINE) at++;
  }
  return Math.min(at, text.length);
}

/** Matches brackets, with just enough grammar to notice that a cut-off record has run into the next one. */
function scanBrackets(text: string, start: number): Scan {
  const open: number[] = [];
  let depth = 0;
  let previous = COLON;
  for (let at = start; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code <= 0x20) continue;
    if (code === QUOTE) {
      at = skipString(text, at);
      if (text.charCodeAt(at) === NEWLINE) return { outcome: 'broken', end: at };
    } else if (code === OPEN_OBJECT || code === OPEN_ARRAY) {
      const inList = depth > MAX_JSON_DEPTH || open[depth - 1] === OPEN_ARRAY;
      const expected = previous === COLON || previous === OPEN_ARRAY || (previous === COMMA && inList);
      if (!expected) return { outcome: 'broken', end: at };
      if (depth < MAX_JSON_DEPTH) open[depth] = code;
      depth++;
    } else if ((code === CLOSE_OBJECT || code === CLOSE_ARRAY) && --depth === 0) {
      return { outcome: 'closed', end: at + 1 };
    }
    previous = code;
  }
  return { outcome: 'open', end: text.length };
}

function scanScalar(text: string, start: number): Scan {
  for (let at = start; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code === QUOTE) at = skipString(text, at);
    const ends = code === COMMA || code === CLOSE_ARRAY || text.charCodeAt(at) === NEWLINE;
    if (ends) return { outcome: 'closed', end: at };
  }
  return { outcome: 'open', end: text.length };
}

/** A record is a line, a pretty-printed document, or an element of a top-level array of objects or arrays. */
export class JsonFramer extends LineFramer {
  #inArray = false;
  /** The first newline at or after the point reached, so that an array on one line is searched only once. */
  #nextNewline = -1;

  override problemAtEnd(): string | undefined {
    return this.#inArray ? 'The JSON array is never closed with "]", so the input was probably cut short.' : undefined;
  }

  protected override beginText(): void {
    this.#nextNewline = -1;
  }

  protected override step(start: number): number {
    const { text } = this;
    const first = text.charCodeAt(start);
    if (first <= 0x20) {
      if (first === NEWLINE) this.line++;
      return start + 1;
    }
    if (this.#inArray) return this.#stepInArray(start, first);
    if (first === OPEN_ARRAY) {
      let next = start + 1;
      while (text.charCodeAt(next) <= 0x20) next++;
      if (next === text.length && this.canWait(start)) return NEED_MORE;
      const code = text.charCodeAt(next);
      this.#inArray = code === OPEN_OBJECT || code === OPEN_ARRAY || code === CLOSE_ARRAY;
      if (this.#inArray) return start + 1;
    }
    return this.#stepDocument(start, first);
  }

  #stepDocument(start: number, first: number): number {
    const { text } = this;
    const firstEnd = this.endOfLine(start, start);
    if (firstEnd === NEED_MORE) return NEED_MORE;
    const last = text.charCodeAt(firstEnd - (text.charCodeAt(firstEnd - 1) === 0x0d ? 2 : 1));
    const mayGoOn = first === OPEN_ARRAY || (first === OPEN_OBJECT && last !== CLOSE_OBJECT);
    if (!mayGoOn || !this.mayJoinLines()) return this.take(start, firstEnd, 0);
    const scan = scanBrackets(text, start);
    if (scan.outcome === 'open' && this.canWait(start)) return NEED_MORE;
    if (scan.outcome !== 'closed' || scan.end <= firstEnd) return this.giveUpJoining(start, firstEnd, scan.end);
    const end = this.endOfLine(start, scan.end);
    return end === NEED_MORE ? end : this.take(start, end, countNewlines(text, firstEnd, end));
  }

  #stepInArray(start: number, first: number): number {
    const { text } = this;
    if (first === CLOSE_ARRAY) this.#inArray = false;
    if (first === CLOSE_ARRAY || first === COMMA) return start + 1;
    const scan = first === OPEN_OBJECT || first === OPEN_ARRAY ? scanBrackets(text, start) : scanScalar(text, start);
    if (scan.outcome === 'open' && this.canWait(start)) return NEED_MORE;
    this.spans.add(start, scan.end, this.line);
    if (this.#nextNewline < start) {
      const newline = text.indexOf('\n', start);
      this.#nextNewline = newline < 0 ? text.length : newline;
    }
    this.line += countNewlines(text, this.#nextNewline, scan.end);
    return scan.end;
  }
}
