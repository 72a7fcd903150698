import { refuseExtra } from '../extra-arguments.ts';
import type { Aggregate, ContentsStorage } from './aggregator.ts';
import { type Item, type ItemOf, itemExtractor } from './item.ts';
import { ItemSet } from './item-set.ts';
import type { Total } from './number.ts';
import {
  checkedOptions,
  type Index,
  type MaybeOptions,
  type NullOptions,
  skippable,
  unlessIndex,
} from './skip-null.ts';

interface Distinct {
  readonly items: ItemSet;
  /** What was new since the mark. Nothing is noted until there is one. */
  added: Item[] | undefined;
}

const empty = (): Distinct => ({ items: new ItemSet(), added: undefined });

function add(contents: Distinct, item: Item): Distinct {
  const kept = contents.items.add(item);
  if (kept !== undefined) contents.added?.push(kept);
  return contents;
}

const storage: ContentsStorage<Distinct, Item[]> = {
  save: (contents) => contents.items.toArray(),
  load: (saved) => storage.loadOnto(empty(), saved),
  mark(contents): Item[] {
    contents.added = [];
    return contents.added;
  },
  rollBack(contents, added): Distinct {
    for (const item of added) contents.items.delete(item);
    return contents;
  },
  saveSince: (_contents, added) => added,
  loadOnto(contents, saved): Distinct {
    for (const item of saved as Item[]) contents.items.add(item);
    return contents;
  },
};

/** The exact number of different values. Every one is kept until the window closes. */
export function distinctCount<Event>(
  of: ItemOf<Event>,
  options?: NullOptions | Index,
): Aggregate<Event, number, number>;
export function distinctCount(of: ItemOf<unknown>, options?: MaybeOptions, ...extra: unknown[]): Total<unknown> {
  refuseExtra('distinctCount()', [of, options], extra);
  const { skipNull } = checkedOptions('distinctCount', unlessIndex(options));
  return skippable<unknown, Item, Distinct, number>({
    kind: 'distinctCount',
    storage,
    extract: itemExtractor('distinctCount', of, skipNull),
    empty,
    add,
    merge(into, from): Distinct {
      for (const item of from.items.toArray()) add(into, item);
      return into;
    },
    result: (contents) => contents.items.size,
  });
}
