import type { ObjectShape, Shape } from './json-shape.ts';
import { afterSpaces, readList, readScalar, type ValueReader } from './json-values.ts';
import { codes, FieldTexts, reached, words } from './mirror.ts';

/** A `ValueReader` that is called at an opening brace. */
export type ObjectReader = (at: number) => unknown;

let compilations = 0;

function compileValue({ object, items }: Shape): ValueReader {
  if (object === undefined && items === undefined) return readScalar;
  const readObject = object && compileObject(object);
  const readItem = items && compileValue(items);
  return (at: number, texts: FieldTexts): unknown => {
    if (codes[at] === 0x7b) return readObject?.(at);
    return codes[at] === 0x5b ? readItem && readList(at, readItem, texts) : readScalar(at, texts);
  };
}

/**
 * Compiles a reader for objects that have the shape's keys in its order, with any left out. It compares
 * each key four bytes at a time, where a parser has to look it up.
 *
 * Nothing from the input reaches the source. Keys and their bytes are passed to the code as the constants `c0`, `c1`
 * and so on, and the source depends only on how many keys there are and how long each is.
 */
export function compileObject({ order, fields }: ObjectShape): ObjectReader {
  const constants: unknown[] = [];
  const constant = (value: unknown): string => `c${constants.push(value) - 1}`;
  const readers = new Map(Array.from(fields, ([key, shape]): [string, string] => [key, constant(compileValue(shape))]));
  const steps = order.map((key: string): string => {
    const bytes = Buffer.from(`"${key}":`, 'latin1');
    const tests = Array.from({ length: Math.ceil(bytes.length / 4) }, (_: unknown, word: number): string => {
      const offset = Math.min(4 * word, bytes.length - 4);
      return `words.getInt32(at + ${offset}, true) === ${constant(bytes.readInt32LE(offset))}`;
    });
    return `if (${tests.join(' && ')}) {
      at += ${bytes.length};
      if ((value = ${readers.get(key)}(codes[at] === 32 ? afterSpaces(at) : at, ${constant(new FieldTexts())})) === undefined) return;
      object[${constant(key)}] = value;
      if (codes[at = reached[0]] !== 44 && codes[at = afterSpaces(at)] !== 44) break fields;
      if (codes[++at] === 32) at = afterSpaces(at);
    }`;
  });
  // V8 makes room in an object for each assignment in its constructor, even for one that never runs.
  // It takes the constants for constant only in a function that was made once, hence the count in the name.
  const source = `
    const [${constants.map((_: unknown, index: number): string => `c${index}`).join(', ')}] = constants;
    function Fields() { if (false) { ${'this.room = 0; '.repeat(fields.size)} } }
    Fields.prototype = Object.prototype;
    return function readObject${compilations++}(at) {
      const object = new Fields();
      let value;
      if (codes[++at] === 32) at = afterSpaces(at);
      fields: if (codes[at] !== 125) {
        ${steps.join('\n')}
        return;
      }
      if (codes[at] !== 125) return;
      reached[0] = at + 1;
      return object;
    };`;
  const scope = { codes, words, reached, afterSpaces, constants };
  return new Function(...Object.keys(scope), source)(...Object.values(scope));
}
