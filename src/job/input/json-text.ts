import { messageOf } from '../../windowing/errors.ts';

/** Schemas, storage and `JSON.stringify` all recurse, so deeper records are refused before they are parsed. */
export const MAX_JSON_DEPTH = 100;

const QUOTE = 0x22;
const BACKSLASH = 0x5c;
/** An integer past 2^53 has at least 16 digits. */
const MAYBE_BIG_INTEGER = /(?:^|[\s:,[-])\d{16}/;

/** `JSON.parse`, except that an integer past 2^53 becomes a string of its digits rather than a different integer. */
export function parseJson(text: string): unknown {
  if (text.length > 2 * MAX_JSON_DEPTH && nestsTooDeep(text)) {
    throw new Error(`The JSON is nested more than ${MAX_JSON_DEPTH} levels deep, which is the limit.`);
  }
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch (error) {
    throw new Error(`The record is not JSON (${messageOf(error)}). ${likelyCause(text)}`);
  }
  if (!MAYBE_BIG_INTEGER.test(text)) return value;
  const quoted = quoteBigIntegers(text);
  return quoted.length === text.length ? value : JSON.parse(quoted);
}

function likelyCause(text: string): string {
  if (!/^\s*(?:\{|\[\s*(?:[{[]|$))/.test(text))
    return 'For CSV, give the job input: csv({ … }), and for other lines, text().';
  if (/": ?-?(?:NaN|Infinity)\b/.test(text)) return 'JSON has no NaN or Infinity: have the producer write null.';
  return /, ?[}\]]\s*$/.test(text) ? 'JSON allows no comma after the last item.' : 'It may have been cut off.';
}

/** Whether the text is a JSON object, or an array of them, that has a field. */
export function isJsonRecord(text: string): boolean {
  return /^[\s[]*\{\s*"/.test(text) && isJson(text);
}

export function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

/** The index after the quote that closes the string opened at `open`, or -1 if none does. */
function endOfString(text: string, open: number): number {
  for (let close = text.indexOf('"', open + 1); close >= 0; close = text.indexOf('"', close + 1)) {
    let escapes = 0;
    while (text.charCodeAt(close - 1 - escapes) === BACKSLASH) escapes++;
    if (escapes % 2 === 0) return close + 1;
  }
  return -1;
}

function countUpTo(text: string, character: string, most: number): number {
  let count = 0;
  for (let at = text.indexOf(character); at >= 0 && count <= most; at = text.indexOf(character, at + 1)) count++;
  return count;
}

function nestsTooDeep(text: string): boolean {
  if (countUpTo(text, '{', MAX_JSON_DEPTH) + countUpTo(text, '[', MAX_JSON_DEPTH) <= MAX_JSON_DEPTH) return false;
  let depth = 0;
  for (let at = 0; at < text.length; at++) {
    const character = text[at];
    if (character === '"') {
      at = endOfString(text, at) - 1;
      if (at < 0) return false;
    } else if (character === '{' || character === '[') {
      if (++depth > MAX_JSON_DEPTH) return true;
    } else if (character === '}' || character === ']') depth--;
  }
  return false;
}

/** `text` is valid JSON. */
function quoteBigIntegers(text: string): string {
  const token = /"|-?\d[\d.eE+-]*/g;
  let quoted = '';
  let copied = 0;
  for (let match = token.exec(text); match !== null; match = token.exec(text)) {
    const found = match[0];
    if (found.charCodeAt(0) === QUOTE) token.lastIndex = endOfString(text, match.index);
    else if (found.length >= 16 && !/[.eE]/.test(found) && !Number.isSafeInteger(Number(found))) {
      quoted += `${text.slice(copied, match.index)}"${found}"`;
      copied = token.lastIndex;
    }
  }
  return quoted + text.slice(copied);
}
