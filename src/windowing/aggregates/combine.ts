import { JobError, show } from '../errors.ts';
import type { Json } from '../result.ts';
import { type Aggregate, type Aggregator, asAggregate, type ContentsStorage, isAggregate } from './aggregator.ts';

type Parts<Event, Values> = { [Name in keyof Values]: Aggregate<Event, Values[Name]> };

/** Several aggregates over the same window. The value is an object with the same names. */
export function combine<Event, Values>(
  parts: Parts<Event, Values> & Record<string, Aggregate<Event, unknown>>,
): Aggregate<Event, Values> {
  const names = checkedNames(parts);
  // Stored by position, in name order, so that reordering the object does not reshape the state.
  const sorted = names.toSorted();
  const aggregators = sorted.map((name) => parts[name]?.aggregator as Aggregator);
  const positions = names.map((name) => [name, sorted.indexOf(name)] as const);
  const each = <Part>(compute: (part: Aggregator, index: number) => Part): Part[] => aggregators.map(compute);
  const update = atomicUpdate(aggregators);

  return asAggregate<Event, unknown[], unknown[], Values>({
    kind: `combine(${each((part, index) => `${JSON.stringify(sorted[index])}:${part.kind}`)})`,
    fallible: aggregators.some((part) => part.fallible),
    storage: combinedStorage(each((part) => part.storage)),
    extract: (event) => each((part) => part.extract(event)),
    empty: aggregators.every((part) => part.empty) ? () => each((part) => part.empty?.()) : undefined,
    start: (inputs) => each((part, index) => part.start(inputs[index])),
    add: (contents, inputs) => update(contents, (part, own, index) => part.add(own, inputs[index])),
    merge: (into, from) => update(into, (part, own, index) => part.merge(own, from[index])),
    result: (contents, key, window) =>
      Object.fromEntries(
        positions.map(([name, index]) => [name, aggregators[index]?.result(contents[index], key, window)]),
      ) as Values,
  });
}

function checkedNames(parts: Record<string, unknown>): string[] {
  const example = 'combine({ orders: count(), total: sum((order) => order.amount) })';
  const names = typeof parts === 'object' && parts !== null && !isAggregate(parts) ? Object.keys(parts) : [];
  if (names.length === 0) throw new JobError(`combine() needs named aggregates, as in ${example}.`);
  const wrong = names.find((name) => !isAggregate(parts[name]));
  if (wrong !== undefined) {
    throw new JobError(`${show(wrong)} in combine() is ${show(parts[wrong])}. Give an aggregate, as in ${example}.`);
  }
  return names;
}

type PartUpdate = (part: Aggregator, contents: unknown, index: number) => unknown;

/** Updates every part or none: those that can throw go first, and all but the last of them work on copies. */
function atomicUpdate(aggregators: Aggregator[]): (contents: unknown[], update: PartUpdate) => unknown[] {
  const order = [...aggregators.entries()].sort(([, a], [, b]) => Number(b.fallible) - Number(a.fallible));
  const onCopies = aggregators.filter((part) => part.fallible).length - 1;
  return (contents, update) => {
    const updated = [...contents];
    for (const [turn, [index, part]] of order.entries()) {
      const own = turn < onCopies ? part.storage.load(part.storage.save(contents[index])) : contents[index];
      updated[index] = update(part, own, index);
    }
    return updated;
  };
}

function combinedStorage(parts: ContentsStorage<unknown>[]): ContentsStorage<unknown[], unknown[]> {
  const savedPart = (saved: Json, index: number): Json => (saved as Json[])[index] as Json;
  return {
    save: (contents) => parts.map((part, index) => part.save(contents[index])),
    load: (saved) => parts.map((part, index) => part.load(savedPart(saved, index))),
    mark: (contents) => parts.map((part, index) => part.mark(contents[index])),
    rollBack: (contents, marks) => parts.map((part, index) => part.rollBack(contents[index], marks[index])),
    saveSince: (contents, marks) => parts.map((part, index) => part.saveSince(contents[index], marks[index])),
    loadOnto: (contents, saved) => parts.map((part, index) => part.loadOnto(contents[index], savedPart(saved, index))),
  };
}
