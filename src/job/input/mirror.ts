import { detach, SHORTEST_VIEW } from '../../windowing/detach.ts';

/** Twice a piece of a file. A longer record is left to the parser. */
const CAPACITY = 128 * 1024;
/** Readers take four bytes at a time, and so look a little past the end. */
const SLACK = 8;
/** Stands for itself and for every character above it. */
export const WIDE = 0xff;
/** V8 knows without looking that a string of one-byte characters has none. */
const HAS_WIDE = /[\u0100-\uffff]/;

/**
 * The text being read, one byte to a character, since bytes are scanned several times faster than a string.
 * The buffer is never replaced, which lets the compiler drop its checks on it.
 */
export const codes = Buffer.alloc(CAPACITY + SLACK);
export const words = new DataView(codes.buffer, codes.byteOffset, codes.length);

/** Where the last reader stopped. */
export const reached = new Int32Array(1);

/** The offsets in the text of the part that `codes` holds. A zero follows it. */
export interface Mirrored {
  readonly from: number;
  readonly to: number;
}

const held = { text: '', from: 0, to: 0, isExact: true };

/** Makes `codes` hold `text` from `start` up to `end`, or as much of that as fits. */
export function mirror(text: string, start: number, end: number): Mirrored {
  if (text !== held.text || start < held.from || end > held.to) load(text.slice(start, start + CAPACITY), start);
  // Also when they are equal, since two strings compare fastest when they are the same one.
  held.text = text;
  return held;
}

function load(part: string, from: number): void {
  held.from = from;
  held.to = from + part.length;
  held.isExact = !HAS_WIDE.test(part);
  if (held.isExact) codes.write(part, 'latin1');
  else for (let at = 0; at < part.length; at++) codes[at] = Math.min(part.charCodeAt(at), WIDE);
  codes[part.length] = 0;
}

const SLOT_BITS = 12;
/** A length, then the characters. */
const WORDS_PER_SLOT = 8;
const LONGEST_RECALLED = 4 * (WORDS_PER_SLOT - 1);
const spellings = new Int32Array(WORDS_PER_SLOT << SLOT_BITS);
const strings: string[] = new Array(1 << SLOT_BITS).fill('');

/** Misses, beyond the hits, after which a field's strings are not looked for, and for how many strings. */
const PATIENCE = 512;
const REST = 64 * PATIENCE;

/**
 * Makes the strings of one field. A short one that was seen lately is the same string again, which a map finds without
 * hashing it or comparing its characters. That is given up for a field of ids or times, which do not come again.
 */
export class FieldTexts {
  #credit = PATIENCE;

  /** The mirrored text from `start` up to `end`, which is not empty. */
  text(start: number, end: number): string {
    if (this.#credit > 0 && end - start <= LONGEST_RECALLED && held.isExact) return this.#recalled(start, end);
    if (this.#credit <= 0 && --this.#credit < -REST) this.#credit = PATIENCE;
    return mirroredText(start, end);
  }

  #recalled(start: number, end: number): string {
    const length = end - start;
    const lastAt = start + ((length - 1) & ~3);
    const last = words.getInt32(lastAt, true) << (8 * (-length & 3));
    let hash = last;
    for (let at = start; at < lastAt; at += 4) hash = Math.imul(hash, 0x85ebca6b) ^ words.getInt32(at, true);
    const slot = Math.imul(hash, 0x9e3779b1) >>> (32 - SLOT_BITS);
    const first = slot * WORDS_PER_SLOT;
    let differs = ((spellings[first] as number) ^ length) | ((spellings[first + 1] as number) ^ last);
    for (let at = start, word = first + 2; at < lastAt; at += 4)
      differs |= (spellings[word++] as number) ^ words.getInt32(at, true);
    if (differs === 0) {
      if (this.#credit < PATIENCE) this.#credit++;
      return strings[slot] as string;
    }
    this.#credit--;
    spellings[first] = length;
    spellings[first + 1] = last;
    for (let at = start, word = first + 2; at < lastAt; at += 4) spellings[word++] = words.getInt32(at, true);
    strings[slot] = mirroredText(start, end);
    return strings[slot] as string;
  }
}

/** Above this, `detach` is faster. */
const LONGEST_SPELT = 32;
/** By length, functions that make a string of that many bytes. It is flat, and so faster to read than a substring. */
const spellers: ((at: number) => string)[] = [];

/** The mirrored text from `start` up to `end`, as a string that does not keep the rest of the text alive. */
export function mirroredText(start: number, end: number): string {
  const length = end - start;
  if (length < SHORTEST_VIEW) return held.text.slice(held.from + start, held.from + end);
  if (length > LONGEST_SPELT || !held.isExact) return detach(held.text.slice(held.from + start, held.from + end));
  spellers[length] ??= compileSpeller(length);
  return spellers[length](start);
}

function compileSpeller(length: number): (at: number) => string {
  const bytes = Array.from({ length }, (_: unknown, offset: number): string => `codes[at + ${offset}]`);
  return new Function('codes', `return (at) => String.fromCharCode(${bytes.join(', ')});`)(codes);
}
