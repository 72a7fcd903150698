import { type Aggregate, asAggregate, type ContentsStorage } from './aggregator.ts';
import { type Item, type ItemOf, itemExtractor, keepable } from './item.ts';

interface Distinct {
  readonly items: Set<Item>;
  /** What was new since the mark. Nothing is noted until there is one. */
  added: Item[] | undefined;
}

const empty = (): Distinct => ({ items: new Set(), added: undefined });

function add(contents: Distinct, item: Item): Distinct {
  if (contents.items.has(item)) return contents;
  const kept = keepable(item);
  contents.items.add(kept);
  contents.added?.push(kept);
  return contents;
}

const storage: ContentsStorage<Distinct, Item[]> = {
  save: (contents) => [...contents.items],
  load: (saved) => ({ items: new Set(saved as Item[]), added: undefined }),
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
export function distinctCount<Event>(of: ItemOf<Event>): Aggregate<Event, number> {
  return asAggregate<Event, Item, Distinct, number>({
    kind: 'distinctCount',
    fallible: false,
    storage,
    extract: itemExtractor('distinctCount', of),
    empty,
    start: (item) => add(empty(), item),
    add,
    merge(into, from): Distinct {
      for (const item of from.items) add(into, item);
      return into;
    },
    result: (contents) => contents.items.size,
  });
}
