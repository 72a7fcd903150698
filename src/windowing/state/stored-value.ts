import { JobError, show } from '../errors.ts';
import type { Json } from '../result.ts';

/*
 * Users' values as JSON, and back, unchanged. Strings, booleans, null, ordinary numbers and plain objects stand for
 * themselves. Everything else is an array that starts with a tag. This is a stored format: tags may only be added.
 */

const MAX_DEPTH = 500;
const MAX_PLAIN_DEPTH = 8;
/** Listing the keys of a longer array, to find any that are not indexes, would cost more than storing it. */
const MAX_INSPECTED_LENGTH = 1000;

type TypedArrayType = { from(items: Iterable<never>): object };

const TYPED_ARRAYS = new Map<string, TypedArrayType>(
  [
    Int8Array,
    Uint8Array,
    Uint8ClampedArray,
    Int16Array,
    Uint16Array,
    Int32Array,
    Uint32Array,
    Float32Array,
    Float64Array,
    BigInt64Array,
    BigUint64Array,
  ].map((type) => [type.name, type as TypedArrayType]),
);

class Unstorable extends JobError {
  readonly isUnstorable = true;
}

/** Not `instanceof`: a bundled job brings its own copy of this module. */
export function isUnstorable(error: unknown): boolean {
  return (error as Unstorable | undefined)?.isUnstorable === true;
}

/** `what` names the value in the error that anything unstorable gets. */
export function toStored(value: unknown, what: string): Json {
  return isItself(value) ? value : new Encoder(what).encode(value);
}

/**
 * As `toStored`, and several times as fast for an object of primitives, for a value that will end in a result.
 * Like `JSON.stringify`, it may then read a getter or pass over a hidden field, where `toStored` would refuse them.
 */
export function toStoredQuickly(value: unknown, what: string): Json {
  if (typeof value !== 'object' || value === null || Object.getPrototypeOf(value) !== Object.prototype) {
    return toStored(value, what);
  }
  const copy: Record<string, unknown> = { ...value };
  for (const name in copy) if (!isItself(copy[name])) return toStored(value, what);
  return copy as Json;
}

/** Whether JSON text would bring the value back as it is. It may say no of a deep one. */
export function isPlainJson(value: unknown, depth = 0): boolean {
  if (typeof value !== 'object' || value === null) return isItself(value);
  if (depth > MAX_PLAIN_DEPTH) return false;
  if (Array.isArray(value)) {
    for (const item of value) if (!isPlainJson(item, depth + 1)) return false;
    return true;
  }
  if (Object.getPrototypeOf(value) !== Object.prototype) return false;
  for (const name in value) if (!isPlainJson((value as Record<string, unknown>)[name], depth + 1)) return false;
  return true;
}

export function fromStored(stored: Json): unknown {
  return typeof stored === 'object' && stored !== null ? decode(stored, []) : stored;
}

/** The value as it would come back from storage. */
export function storedCopy<Value>(value: Value, what: string): Value {
  return isItself(value) ? value : (fromStored(toStored(value, what)) as Value);
}

function isItself(value: unknown): value is string | number | boolean | null {
  if (typeof value === 'number') return Number.isFinite(value) && !Object.is(value, -0);
  return typeof value === 'string' || typeof value === 'boolean' || value === null;
}

/** The name of a value's built-in type, or undefined for an instance of any other class. Holds across realms. */
export function builtInType(value: object): string | undefined {
  const prototype = Object.getPrototypeOf(value);
  if (prototype === Object.prototype || prototype === null) return 'Object';
  const tag = Object.prototype.toString.call(value).slice(8, -1);
  return Object.hasOwn(prototype, 'constructor') && prototype.constructor.name === tag ? tag : undefined;
}

/** Plain assignment would take `__proto__` for the prototype. */
export function setField(target: object, name: string, value: unknown): void {
  if (name !== '__proto__') (target as Record<string, unknown>)[name] = value;
  else Object.defineProperty(target, name, { value, enumerable: true, writable: true, configurable: true });
}

class Encoder {
  readonly #what: string;
  readonly #path: (string | number)[] = [];
  /** Objects in the order first met, so that one reached twice comes back as one. */
  readonly #seen = new Map<object, number>();

  constructor(what: string) {
    this.#what = what;
  }

  encode(value: unknown): Json {
    if (isItself(value)) return value;
    if (value === undefined) return ['undefined'];
    if (typeof value === 'number') return ['number', value === 0 ? '-0' : String(value)];
    if (typeof value === 'bigint') return ['bigint', String(value)];
    if (typeof value !== 'object') return this.#refuse(show(value));
    const earlier = this.#seen.get(value);
    if (earlier !== undefined) return ['same', earlier];
    this.#seen.set(value, this.#seen.size);
    return this.#object(value);
  }

  #object(value: object): Json {
    const type = builtInType(value);
    if (type === 'Object') {
      const fields = this.#fields(value);
      return Object.getPrototypeOf(value) === null ? ['bare', fields] : fields;
    }
    if (type === 'Array') return this.#array(value as unknown[]);
    if (type === 'Date') return ['Date', this.encode((value as Date).getTime())];
    if (type === 'Set') return this.#items(type, value as Set<unknown>);
    if (type === 'Map') return this.#items(type, [...(value as Map<unknown, unknown>)].flat());
    if (type !== undefined && TYPED_ARRAYS.has(type)) return this.#items(type, value as Iterable<unknown>);
    return this.#refuse(show(value));
  }

  #fields(value: object): Json {
    const fields = {};
    for (const name of Reflect.ownKeys(value)) {
      if (typeof name === 'symbol') return this.#refuse(`an object with the key ${String(name)}`);
      const field = Object.getOwnPropertyDescriptor(value, name) as PropertyDescriptor;
      if (!('value' in field && field.enumerable)) return this.#refuse(`a getter or hidden field, ${show(name)}`);
      setField(fields, name, this.#child(name, field.value));
    }
    return fields;
  }

  #array(items: unknown[]): Json {
    const stored: Json[] = ['Array'];
    let present = 0;
    for (let index = 0; index < items.length; index++) {
      if (index in items) present++;
      stored.push(index in items ? this.#child(index, items[index]) : ['hole']);
    }
    if (items.length <= MAX_INSPECTED_LENGTH && Object.keys(items).length > present) {
      return this.#refuse(`an array with the field ${show(Object.keys(items)[present])}`);
    }
    return stored;
  }

  #items(tag: string, items: Iterable<unknown>): Json {
    const stored: Json[] = [tag];
    for (const item of items)
      stored.push(this.#child(tag === 'Map' ? (stored.length - 1) >> 1 : stored.length - 1, item));
    return stored;
  }

  #child(step: string | number, value: unknown): Json {
    if (isItself(value)) return value;
    if (this.#path.push(step) > MAX_DEPTH) {
      throw new Unstorable(`${this.#what} is nested more than ${MAX_DEPTH} deep, and cannot be stored. Flatten it.`);
    }
    const stored = this.encode(value);
    this.#path.pop();
    return stored;
  }

  #refuse(found: string): never {
    const where = this.#path.length === 0 ? `is ${found}` : `holds ${found} at ${showPath(this.#path)}`;
    throw new Unstorable(
      `${this.#what} ${where}, which cannot be stored. ` +
        'Use primitives, plain objects, arrays, Map, Set, Date and typed arrays.',
    );
  }
}

export function showPath(path: readonly (string | number)[]): string {
  return path.map((step) => (/^[A-Za-z_$][\w$]*$/.test(String(step)) ? `.${step}` : `[${show(step)}]`)).join('');
}

function decode(stored: Json, seen: unknown[]): unknown {
  if (typeof stored !== 'object' || stored === null) return stored;
  if (!Array.isArray(stored)) return decodeFields(stored, {}, seen);
  const first = stored[1] as Json;
  switch (stored[0]) {
    case 'undefined':
      return undefined;
    case 'number':
      return Number(first);
    case 'bigint':
      return BigInt(first as string);
    case 'same':
      return seen[first as number];
    case 'bare':
      return decodeFields(first as Record<string, Json>, Object.create(null), seen);
    case 'Date':
      return remember(new Date(decode(first, seen) as number), seen);
    default:
      return decodeCollection(stored, seen);
  }
}

function decodeCollection(stored: Json[], seen: unknown[]): unknown {
  const at = (index: number): unknown => decode(stored[index] as Json, seen);
  if (stored[0] === 'Array') {
    const items = remember<unknown[]>([], seen);
    for (let index = 1; index < stored.length; index++) {
      const item = stored[index];
      if (Array.isArray(item) && item[0] === 'hole') items.length++;
      else items.push(at(index));
    }
    return items;
  }
  if (stored[0] === 'Set') {
    const items = remember(new Set<unknown>(), seen);
    for (let index = 1; index < stored.length; index++) items.add(at(index));
    return items;
  }
  if (stored[0] === 'Map') {
    const entries = remember(new Map<unknown, unknown>(), seen);
    for (let index = 1; index < stored.length; index += 2) entries.set(at(index), at(index + 1));
    return entries;
  }
  const type = TYPED_ARRAYS.get(stored[0] as string);
  if (type === undefined) throw new Error(`The stored state holds a value of the unknown type ${show(stored[0])}.`);
  return remember(type.from(stored.slice(1).map((item) => decode(item, seen) as never)), seen);
}

function decodeFields(stored: Record<string, Json>, target: object, seen: unknown[]): object {
  remember(target, seen);
  for (const name of Object.keys(stored)) setField(target, name, decode(stored[name] as Json, seen));
  return target;
}

function remember<Value>(value: Value, seen: unknown[]): Value {
  seen.push(value);
  return value;
}
