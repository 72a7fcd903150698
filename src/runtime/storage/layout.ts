/** How a value in memory is written as JSON, and read back. Bytes are set apart, in `attachments`. */
export interface Layout {
  encode(value: never, attachments: Uint8Array[]): unknown;
  decode(stored: never, attachments: readonly Uint8Array[]): unknown;
}

type Fields = Record<string, unknown>;

/** A field that is stored under another name, in another form, or both. */
interface Field {
  readonly as?: string;
  readonly layout?: Layout;
}

/** The fields that are not listed are stored as they are, so those of a later release are kept. */
export function fields<Value>(listed: { readonly [Name in keyof Value]?: Field }): Layout {
  const entries = Object.entries(listed) as [string, Field][];
  const out = new Map(entries.map(([name, { as = name, layout }]) => [name, { name: as, convert: layout?.encode }]));
  const back = new Map(entries.map(([name, { as = name, layout }]) => [as, { name, convert: layout?.decode }]));
  const converter = (table: typeof out) => (from: Fields, attachments: readonly Uint8Array[]) => {
    const to: Fields = {};
    for (const name in from) {
      const field = table.get(name);
      const value = from[name];
      const convert = value === undefined ? undefined : field?.convert;
      to[field?.name ?? name] = convert ? convert(value as never, attachments as Uint8Array[]) : value;
    }
    return to;
  };
  return { encode: converter(out), decode: converter(back) };
}

export function listOf({ encode, decode }: Layout): Layout {
  return {
    encode: (list: never[], attachments) => list.map((item) => encode(item, attachments)),
    decode: (list: never[], attachments) => list.map((item) => decode(item, attachments)),
  };
}

/** An object whose values are all alike. With `keyField`, each has its key in memory, and is stored without it. */
export function recordOf({ encode, decode }: Layout, keyField?: string): Layout {
  const map = (record: Fields, convert: (value: never, key: string) => unknown): Fields =>
    Object.fromEntries(Object.entries(record).map(([key, value]) => [key, value && convert(value as never, key)]));
  const keyed = (value: unknown, key: string | undefined): unknown =>
    keyField === undefined ? value : Object.assign(value as Fields, { [keyField]: key });
  return {
    encode: (record: Fields, attachments) => map(record, (value) => keyed(encode(value, attachments), undefined)),
    decode: (record: Fields, attachments) => map(record, (value, key) => keyed(decode(value, attachments), key)),
  };
}

/** An object that is stored as the list of these fields' values. */
export function tuple(...names: string[]): Layout {
  return {
    encode: (value: Fields) => names.map((name) => value[name]),
    decode: (stored: unknown[]) => Object.fromEntries(names.map((name, at) => [name, stored[at]])),
  };
}

/** Bytes are stored as their place among the attachments, counted from 1. */
export const attachment: Layout = {
  encode: (bytes: Uint8Array, attachments) => attachments.push(bytes),
  decode: (place: number, attachments) => attachments[place - 1],
};
