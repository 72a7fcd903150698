// Finds where a JSON value ends without parsing it.
import { MAX_JSON_DEPTH } from './json-text.ts';

export const [NEWLINE, COMMA, OPEN_ARRAY, CLOSE_ARRAY, OPEN_OBJECT, CLOSE_OBJECT] = [
  0x0a, 0x2c, 0x5b, 0x5d, 0x7b, 0x7d,
];
const [QUOTE, COLON, BACKSLASH] = [0x22, 0x3a, 0x5c];

export interface Scan {
  /** `'broken'`: what comes at `end` cannot go on with this value. `'open'`: the text ran out. */
  readonly outcome: 'closed' | 'broken' | 'open';
  readonly end: number;
}

/** The index of the quote that closes the string, or else of the newline or the end that cuts it short. */
function skipString(text: string, open: number, limit: number): number {
  let at = open + 1;
  for (; at < limit; at++) {
    const code = text.charCodeAt(at);
    if (code === QUOTE || code === NEWLINE) break;
    if (code === BACKSLASH && text.charCodeAt(at + 1) !== NEWLINE) at++;
  }
  return Math.min(at, limit);
}

/** Matches brackets, with just enough grammar to notice that a cut-off record has run into the next one. */
export function scanBrackets(text: string, start: number, limit = text.length): Scan {
  const open: number[] = [];
  let depth = 0;
  let previous = COLON;
  for (let at = start; at < limit; at++) {
    const code = text.charCodeAt(at);
    if (code <= 0x20) continue;
    if (code === QUOTE) {
      at = skipString(text, at, limit);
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
  return { outcome: 'open', end: limit };
}

export function scanScalar(text: string, start: number): Scan {
  for (let at = start; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code === QUOTE) at = skipString(text, at, text.length);
    const ends = code === COMMA || code === CLOSE_ARRAY || text.charCodeAt(at) === NEWLINE;
    if (ends) return { outcome: 'closed', end: at };
  }
  return { outcome: 'open', end: text.length };
}
