import { detach } from './detach.ts';
import { EventRefused, show } from './errors.ts';

/** A key on its way to its windows. A number stands for its digits, which are written out only for a new window. */
export type Key = string | number | CompositeKey;

/** What an array key becomes. It is the same key as the string of its text, but its results show its parts. */
export class CompositeKey {
  readonly text: string;

  constructor(parts: readonly string[]) {
    this.text = JSON.stringify(parts);
  }

  toString(): string {
    return this.text;
  }
}

const MAX_DIGITS = 9;
const LIMIT = 10 ** MAX_DIGITS;

export function isSmallNumber(key: unknown): key is number {
  return typeof key === 'number' && (key | 0) === key && key >= 0 && key < LIMIT;
}

/** One form for `7` and `'7'`: the number, which a map finds without visiting a string. */
export function lookupForm(key: Key): string | number {
  if (typeof key !== 'string') return typeof key === 'number' ? key : key.text;
  return key.length > 0 && key.charCodeAt(0) <= 0x39 ? numberSpelt(key) : key;
}

function numberSpelt(key: string): string | number {
  if (key.length > MAX_DIGITS || (key.length > 1 && key.charCodeAt(0) === 0x30)) return key;
  let value = 0;
  for (let index = 0; index < key.length; index++) {
    const digit = key.charCodeAt(index) - 0x30;
    if (digit < 0 || digit > 9) return key;
    value = value * 10 + digit;
  }
  return value;
}

/** The key as a cell keeps it. It is checked here, once for each window, since at every event that is slow. */
export function keptKey(key: Key): string {
  if (typeof key !== 'string') return String(key);
  if (key.isWellFormed()) return detach(key);
  throw new EventRefused(
    `key: ${show(key)} holds half of a surrogate pair. Cut text by code point, or call toWellFormed().`,
  );
}
