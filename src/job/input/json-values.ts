// Reads JSON values from the mirror. Whatever is not plainly spelt goes to `parseJson`, so the two cannot disagree.

import { parseJson } from './json-text.ts';
import { codes, type FieldTexts, mirroredText, reached, words } from './mirror.ts';

/**
 * Reads the mirrored value at `at`, and leaves its end in `reached`. It returns `undefined`, or throws, to leave the
 * record to the parser. It never passes a control character, so it stops at a line's end and at the mirror's.
 */
export type ValueReader = (at: number, texts: FieldTexts) => unknown;

/** Up to here both the digits and the power of ten are exact doubles, so their quotient is correctly rounded. */
const MAX_EXACT_DIGITS = 15;
const POWERS_OF_TEN = Array.from({ length: MAX_EXACT_DIGITS }, (_: unknown, n: number): number => Number(`1e${n}`));
/** `true`, `null` and the end of `false`, as four bytes. */
const [TRUE, NULL, ALSE] = [0x65757274, 0x6c6c756e, 0x65736c61];

export function readScalar(at: number, texts: FieldTexts): unknown {
  const first = codes[at] as number;
  if (first === 0x22) return readString(at, texts);
  if (first <= 0x39) return readNumber(at);
  const isFalse = first === 0x66;
  const word = words.getInt32(isFalse ? at + 1 : at, true);
  reached[0] = isFalse ? at + 5 : at + 4;
  if (isFalse) return word === ALSE ? false : undefined;
  return word === TRUE ? true : word === NULL ? null : undefined;
}

function readString(open: number, texts: FieldTexts): unknown {
  let at = open + 1;
  let stops: number;
  // Four bytes at a time. The lowest bit that is set marks the first quote, backslash or control character.
  for (; ; at += 4) {
    const word = words.getInt32(at, true);
    const [quotes, backslashes] = [((word ^ 0x02020202) - 0x21212121) | 0, ((word ^ 0x5c5c5c5c) - 0x01010101) | 0];
    stops = (quotes | backslashes) & ~word & 0x80808080;
    if (stops !== 0) break;
  }
  at += (31 - Math.clz32(stops & -stops)) >> 3;
  if (codes[at] !== 0x22) return readEscapedString(open, at);
  reached[0] = at + 1;
  return at === open + 1 ? '' : texts.text(open + 1, at);
}

function readEscapedString(open: number, from: number): unknown {
  for (let at = from, isEscaped = false; (codes[at] as number) >= 0x20; at++) {
    if (codes[at] === 0x22 && !isEscaped) return parsed(open, at + 1);
    isEscaped = codes[at] === 0x5c && !isEscaped;
  }
  return undefined;
}

function readNumber(start: number): unknown {
  const first = codes[start] === 0x2d ? start + 1 : start;
  let at = first;
  let value = 0;
  for (; isDigit(at); at++) value = value * 10 + ((codes[at] as number) - 0x30);
  if (at === first || (codes[first] === 0x30 && at > first + 1)) return undefined;
  if (codes[at] === 0x2e && isDigit(at + 1)) {
    const fraction = ++at;
    for (; isDigit(at); at++) value = value * 10 + ((codes[at] as number) - 0x30);
    if (at - fraction < MAX_EXACT_DIGITS) value /= POWERS_OF_TEN[at - fraction] as number;
  }
  if (((codes[at] as number) | 0x20) === 0x65) {
    at += codes[at + 1] === 0x2b || codes[at + 1] === 0x2d ? 2 : 1;
    while (isDigit(at)) at++;
    return parsed(start, at);
  }
  if (at - first > MAX_EXACT_DIGITS) return parsed(start, at);
  reached[0] = at;
  return first === start ? value : -value;
}

function isDigit(at: number): boolean {
  return ((codes[at] as number) - 0x30) >>> 0 <= 9;
}

function parsed(start: number, end: number): unknown {
  reached[0] = end;
  return parseJson(mirroredText(start, end));
}

export function afterSpaces(start: number): number {
  let at = start;
  while (codes[at] === 0x20) at++;
  return at;
}

export function readList(open: number, readItem: ValueReader, texts: FieldTexts): unknown[] | undefined {
  // Room for a short list, where a first `push` would make it for 17 items.
  const items: unknown[] = [undefined, undefined, undefined, undefined];
  let count = 0;
  let at = afterSpaces(open + 1);
  while (codes[at] !== 0x5d) {
    if (count > 0 && codes[at++] !== 0x2c) return undefined;
    const item = readItem(afterSpaces(at), texts);
    if (item === undefined) return undefined;
    items[count++] = item;
    at = afterSpaces(reached[0] as number);
  }
  while (items.length > count) items.pop();
  reached[0] = at + 1;
  return items;
}
