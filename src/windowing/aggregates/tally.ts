import type { Json } from '../result.ts';
import type { ContentsStorage } from './aggregator.ts';
import { type Item, keepable } from './item.ts';

type Before<Key> = Map<Key, number | undefined>;

/** A number for each item, stored so that a step writes only the entries that it changed. */
export interface Tally<Key extends Item> {
  readonly numbers: Map<Key, number>;
  /** The changed entries as they were at the mark, undefined for none. Nothing is noted until there is a mark. */
  before: Before<Key> | undefined;
}

export function emptyTally<Key extends Item>(): Tally<Key> {
  return { numbers: new Map(), before: undefined };
}

export function change<Key extends Item>(tally: Tally<Key>, key: Key, from: number | undefined, to: number): void {
  if (tally.before?.has(key) === false) tally.before.set(key, from);
  tally.numbers.set(key, to);
}

export function remove<Key extends Item>(tally: Tally<Key>, key: Key): void {
  if (tally.before?.has(key) === false) tally.before.set(key, tally.numbers.get(key));
  tally.numbers.delete(key);
}

export function addCount<Key extends Item>(tally: Tally<Key>, key: Key, count: number): Tally<Key> {
  const before = tally.numbers.get(key);
  change(tally, before === undefined ? keepable(key) : key, before, (before ?? 0) + count);
  return tally;
}

export function addCounts<Key extends Item>(into: Tally<Key>, from: Tally<Key>): Tally<Key> {
  for (const [key, count] of from.numbers) addCount(into, key, count);
  return into;
}

export function tallyStorage<Key extends Item>(): ContentsStorage<Tally<Key>, Before<Key>> {
  // A key that was removed since the mark is saved with 0.
  const save = (tally: Tally<Key>, keys: Key[]): Json => [keys, keys.map((key) => tally.numbers.get(key) ?? 0)];
  const loadOnto = (tally: Tally<Key>, saved: Json): Tally<Key> => {
    const [keys, numbers] = saved as [Key[], number[]];
    for (const [index, key] of keys.entries()) tally.numbers.set(key, numbers[index] as number);
    return tally;
  };
  return {
    save: (tally) => save(tally, [...tally.numbers.keys()]),
    load: (saved) => loadOnto(emptyTally(), saved),
    mark(tally): Before<Key> {
      tally.before = new Map();
      return tally.before;
    },
    rollBack(tally, before): Tally<Key> {
      for (const [key, number] of before) {
        if (number === undefined) tally.numbers.delete(key);
        else tally.numbers.set(key, number);
      }
      return tally;
    },
    saveSince: (tally, before) => save(tally, [...before.keys()]),
    loadOnto,
  };
}
