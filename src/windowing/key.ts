import { detach } from './detach.ts';
import { show } from './errors.ts';

/** A key on its way to its windows. A number stands for its digits, which are written out only for a new window. */
export type Key = string | number;

const MAX_DIGITS = 9;
const LIMIT = 10 ** MAX_DIGITS;

export function isSmallNumber(key: unknown): key is number {
  return typeof key === 'number' && (key | 0) === key && key >= 0 && key < LIMIT;
}

/** One form for `7` and `'7'`: the number, which a map finds without visiting a string. */
export function lookupForm(key: Key): Key {
  return typeof key === 'string' && key.length > 0 && key.charCodeAt(0) <= 0x39 ? numberSpelt(key) : key;
}

function numberSpelt(key: string): Key {
  if (key.length > MAX_DIGITS || (key.length > 1 && key.charCodeAt(0) === 0x30)) return key;
  let value = 0;
  for (let index = 0; index < key.length; index++) {
    const digit = key.charCodeAt(index) - 0x30;
    if (digit < 0 || digit > 9) return key;
    value = value * 10 + digit;
  }
  return value;
}

export class IllFormedKey extends Error {}

/** The key as a cell keeps it. It is checked here, once for each window, since at every event that is slow. */
export function keptKey(key: Key): string {
  if (typeof key === 'number') return String(key);
  if (key.isWellFormed()) return detach(key);
  throw new IllFormedKey(
    `key: ${show(key)} holds half of a surrogate pair. Cut text by code point, or call toWellFormed().`,
  );
}
