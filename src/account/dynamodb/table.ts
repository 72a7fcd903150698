import { PARTITION_KEY, SORT_KEY } from '../../aws/config.ts';
import { type Item, itemBytes } from '../../aws/result-row.ts';
import type { VirtualTime } from '../virtual-time.ts';
import { type Capacity, READ_UNIT_BYTES, WRITE_UNIT_BYTES, writeUnitsOf } from './capacity.ts';
import { invalid } from './conditions.ts';

/** A global secondary index that projects every attribute. */
export interface Index {
  readonly name: string;
  readonly partitionKey: string;
  readonly sortKey: string;
}

export interface TableOptions {
  readonly indexes?: readonly Index[];
  /** What one partition key can take in a second. Default: no limit. */
  readonly throughput?: Capacity | undefined;
}

const MAX_ITEM_BYTES = 400 * 1024;
const MAX_KEY_BYTES = [
  [PARTITION_KEY, 2048],
  [SORT_KEY, 1024],
] as const;
/** A partition may take a whole second's throughput at once. */
const BURST_MS = 1000;

/** A table with earlyfire's two string keys, which meters its use as DynamoDB bills it. */
export class Table {
  readonly name: string;
  readonly options: TableOptions;
  /** Units include those of the indexes. `bytes` and `items` are what is stored now. */
  readonly usage = { writeUnits: 0, readUnits: 0, bytesWritten: 0, bytes: 0, items: 0, indexBytes: 0, indexItems: 0 };
  /** Hears of each item that has been put or, with none, deleted. */
  onStore: ((key: Item, item: Item | undefined) => void) | undefined;
  readonly #time: VirtualTime;
  readonly #partitions = new Map<string, Map<string, Item>>();
  /** By kind of unit and partition key: when the throughput used so far will have been earned. */
  readonly #paidUpAt = new Map<string, number>();

  constructor(name: string, time: VirtualTime, options: TableOptions) {
    this.name = name;
    this.options = options;
    this.#time = time;
  }

  /** About how much has been sent and received. */
  get carriedBytes(): number {
    return this.usage.writeUnits * WRITE_UNIT_BYTES + this.usage.readUnits * READ_UNIT_BYTES;
  }

  items(partitionKey?: string): Item[] {
    if (partitionKey !== undefined) return [...(this.#partitions.get(partitionKey)?.values() ?? [])];
    return [...this.#partitions.values()].flatMap((partition): Item[] => [...partition.values()]);
  }

  find(key: Item): Item | undefined {
    return this.#partitions.get(key[PARTITION_KEY]?.S as string)?.get(key[SORT_KEY]?.S as string);
  }

  /** Puts an item, or with none deletes what `key` names. This by itself is free, as a restored backup is. */
  store(key: Item, item: Item | undefined): void {
    const [partitionKey, sortKey] = [key[PARTITION_KEY]?.S as string, key[SORT_KEY]?.S as string];
    const partition = this.#partitions.get(partitionKey) ?? new Map<string, Item>();
    this.#count(partition.get(sortKey), -1);
    this.#count(item, 1);
    if (item === undefined) partition.delete(sortKey);
    else this.#partitions.set(partitionKey, partition.set(sortKey, item));
    this.onStore?.(key, item);
  }

  /** A billed write, which changes nothing unless it `isAllowed`. */
  write(key: Item, item: Item | undefined, isAllowed = true): void {
    const old = this.find(key);
    this.bill('writeUnits', key, writeUnitsOf(sizeOf(old), sizeOf(item)));
    if (!isAllowed) return;
    for (const index of this.options.indexes ?? []) {
      const [before, after] = [entryOf(index, old), entryOf(index, item)];
      const keysOf = (entry: Item): string => JSON.stringify([entry[index.partitionKey], entry[index.sortKey]]);
      if (before && after && keysOf(before) !== keysOf(after)) {
        this.usage.writeUnits += writeUnitsOf(sizeOf(before), 0) + writeUnitsOf(0, sizeOf(after));
      } else if (JSON.stringify(before) !== JSON.stringify(after)) {
        this.usage.writeUnits += writeUnitsOf(sizeOf(before), sizeOf(after));
      }
    }
    this.usage.bytesWritten += sizeOf(item);
    this.store(key, item);
  }

  bill(kind: keyof Capacity, key: Item, units: number): void {
    this.usage[kind] += units;
    const perSecond = this.options.throughput?.[kind];
    if (perSecond === undefined) return;
    const budget = `${kind} ${key[PARTITION_KEY]?.S}`;
    this.#paidUpAt.set(budget, Math.max(this.#paidUpAt.get(budget) ?? 0, this.#time.now) + (units * 1000) / perSecond);
  }

  /** How long until this key's partition is within its throughput again. */
  overdraftMs(kind: keyof Capacity, key: Item): number {
    return (this.#paidUpAt.get(`${kind} ${key[PARTITION_KEY]?.S}`) ?? 0) - BURST_MS - this.#time.now;
  }

  checkKey(key: Item | undefined): Item {
    if (Object.keys(key ?? {}).length !== 2) invalid('The provided key element does not match the schema.');
    return this.checkItem(key);
  }

  checkItem(item: Item = {}): Item {
    for (const [name, maxBytes] of MAX_KEY_BYTES) {
      const bytes = Buffer.byteLength(item[name]?.S ?? '');
      if (bytes === 0 || bytes > maxBytes) invalid(`The key ${name} must be a string of 1 to ${maxBytes} bytes.`);
    }
    for (const name in item) {
      const number = item[name]?.N;
      if (number !== undefined && !Number.isFinite(Number(number))) invalid(`${name} is ${number}, not a number.`);
    }
    if (itemBytes(item) > MAX_ITEM_BYTES) invalid('Item size has exceeded the maximum allowed size.');
    return item;
  }

  #count(item: Item | undefined, sign: 1 | -1): void {
    if (item === undefined) return;
    this.usage.items += sign;
    this.usage.bytes += sign * itemBytes(item);
    for (const index of this.options.indexes ?? []) {
      const entry = entryOf(index, item);
      this.usage.indexItems += entry === undefined ? 0 : sign;
      this.usage.indexBytes += sign * sizeOf(entry);
    }
  }
}

export function sizeOf(item: Item | undefined): number {
  return item === undefined ? 0 : itemBytes(item);
}

/** What an index holds of an item: nothing, if it lacks one of the index's keys. */
export function entryOf({ partitionKey, sortKey }: Index, item: Item | undefined): Item | undefined {
  return item?.[partitionKey] === undefined || item[sortKey] === undefined ? undefined : item;
}
