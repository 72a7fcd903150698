import { isAscii, isUtf8 } from 'node:buffer';
import { TextDecoder } from 'node:util';
import { show } from '../windowing/errors.ts';
import { InputError } from './input-error.ts';
import { plainBytes, type Source, withLongFirstChunk } from './source.ts';

/** A byte that is not UTF-8 travels as the lone surrogate at this offset, so that its record can give it back. */
const ESCAPED_BYTE_BASE = 0xdc00;
const ESCAPED_BYTES = /[\udc80-\udcff]/u;
const ALIASES: Readonly<Record<string, string>> = {
  utf16le: 'utf-16le',
  utf16be: 'utf-16be',
  utf16: 'utf-16le',
  'latin-1': 'latin1',
  'utf-8-sig': 'utf-8',
  cp932: 'shift_jis',
  cp936: 'gbk',
  cp949: 'euc-kr',
  cp950: 'big5',
  macroman: 'macintosh',
};

export interface TextPiece {
  readonly text: string;
  /** Some bytes were not valid in the encoding. `holdsBadBytes` finds the records that have them. */
  readonly damaged: boolean;
}

type Decode = (bytes: Buffer, last: boolean) => TextPiece;

/** The encoding's standard name. */
export function checkEncoding(label: string): string {
  try {
    return new TextDecoder(ALIASES[label.toLowerCase()] ?? label).encoding;
  } catch {
    throw new InputError(`The encoding ${show(label)} is unknown. Give one such as windows-1252, gbk or utf-16le.`);
  }
}

export function holdsBadBytes(text: string): boolean {
  return ESCAPED_BYTES.test(text);
}

/** The bytes of a record that `holdsBadBytes`, as they were in a file read as UTF-8. */
export function originalBytes(text: string): Buffer {
  return Buffer.concat(
    text.split(/([\udc80-\udcff])/u).map((part: string, index: number): Buffer => {
      return index % 2 === 0 ? Buffer.from(part) : Buffer.of(part.charCodeAt(0) - ESCAPED_BYTE_BASE);
    }),
  );
}

/** The source as text. A byte-order mark outranks `encoding`, which outranks a guess of UTF-16 from zero bytes. */
export async function* textPieces(source: Source, encoding: string | undefined): AsyncGenerator<TextPiece> {
  const declared = encoding === undefined ? undefined : checkEncoding(encoding);
  const newlines = new LoneReturns();
  let decode: Decode | undefined;
  for await (const bytes of withLongFirstChunk(plainBytes(source), 8)) {
    decode ??= decoderFor(markedEncoding(bytes, source.name) ?? declared ?? guessEncoding(bytes));
    yield newlines.fix(decode(bytes, false));
  }
  if (decode !== undefined) yield newlines.fix(decode(Buffer.alloc(0), true));
}

function markedEncoding(head: Buffer, name: string): string | undefined {
  const mark = head.toString('hex', 0, 4);
  if (mark === 'fffe0000' || mark === '0000feff') throw new InputError(`${name} is UTF-32. Save it as UTF-8.`);
  if (mark.startsWith('efbbbf')) return 'utf-8';
  if (mark.startsWith('fffe')) return 'utf-16le';
  return mark.startsWith('feff') ? 'utf-16be' : undefined;
}

/** In UTF-16, digits, delimiters and newlines all have a zero byte, always on the same side. */
function guessEncoding(head: Buffer): string {
  const sample = head.subarray(0, 512);
  let [even, odd] = [0, 0];
  for (const [index, byte] of sample.entries()) {
    if (byte === 0 && index % 2 === 0) even++;
    else if (byte === 0) odd++;
  }
  if (Math.max(even, odd) < sample.length / 8 || Math.min(even, odd) > Math.max(even, odd) / 4) return 'utf-8';
  return odd > even ? 'utf-16le' : 'utf-16be';
}

function decoderFor(encoding: string): Decode {
  if (encoding === 'utf-8') return utf8Decoder();
  const decoder = new TextDecoder(encoding);
  return (bytes: Buffer, last: boolean): TextPiece => {
    const text = decoder.decode(bytes, { stream: !last });
    if (!text.includes('\ufffd')) return { text, damaged: false };
    return { text: text.replaceAll('\ufffd', '\udcff'), damaged: true };
  };
}

function utf8Decoder(): Decode {
  let unfinished: Buffer = Buffer.alloc(0);
  return (chunk: Buffer, last: boolean): TextPiece => {
    const all = unfinished.length === 0 ? chunk : Buffer.concat([unfinished, chunk]);
    const bytes = last ? all : all.subarray(0, endOfWholeCharacters(all));
    unfinished = all.subarray(bytes.length);
    if (isAscii(bytes)) return { text: bytes.toString('latin1'), damaged: false };
    if (isUtf8(bytes)) return { text: bytes.toString(), damaged: false };
    return { text: bytes.toString('latin1').replace(/[\x80-\xff]+/g, decodeOrEscape), damaged: true };
  };
}

function endOfWholeCharacters(bytes: Buffer): number {
  for (let back = 1; back <= 3 && back <= bytes.length; back++) {
    const byte = bytes[bytes.length - back] as number;
    if (byte < 0x80) break;
    if (byte >= 0xc0) return back < Math.clz32(~(byte << 24)) ? bytes.length - back : bytes.length;
  }
  return bytes.length;
}

function decodeOrEscape(latin1: string): string {
  const bytes = Buffer.from(latin1, 'latin1');
  if (isUtf8(bytes)) return bytes.toString();
  return Array.from(bytes, (byte: number): string => String.fromCharCode(ESCAPED_BYTE_BASE + byte)).join('');
}

/** Excel for Mac ends lines with a carriage return alone. The file's first line end says whether this one does. */
class LoneReturns {
  #style: 'unknown' | 'newline' | 'return' = 'unknown';
  #held = '';

  fix({ text: arrived, damaged }: TextPiece): TextPiece {
    if (this.#style === 'newline') return { text: arrived, damaged };
    let text = this.#held + arrived;
    // Whether a newline follows is not known until the next piece.
    this.#held = /\r{1,2}$/.exec(text.slice(-2))?.[0] ?? '';
    text = text.slice(0, text.length - this.#held.length);
    if (this.#style === 'unknown' && /[\r\n]/.test(text)) {
      const first = /\r{0,2}\n|\r/.exec(text.replace(/"[^"]*"/g, ''))?.[0];
      if (first !== undefined) this.#style = first === '\r' ? 'return' : 'newline';
    }
    if (this.#style === 'newline') return { text: text + this.#held, damaged };
    return { text: this.#style === 'return' ? text.replace(/\r\n?/g, '\n') : text, damaged };
  }
}
