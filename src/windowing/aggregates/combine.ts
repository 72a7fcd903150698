import { JobError, requireFunction, show } from '../errors.ts';
import { refuseExtra } from '../extra-arguments.ts';
import type { Json } from '../result.ts';
import {
  type Aggregate,
  type Aggregator,
  type AnyAggregate,
  asAggregate,
  type Callback,
  type ContentsStorage,
  isAggregate,
  type ValueOrEmpty,
} from './aggregator.ts';
import { unlessIndex } from './skip-null.ts';

type Parts<Event, Values> = { [Name in keyof Values]: Aggregate<Event, Values[Name]> };

type EmptyParts<Event, OrEmpty> = { [Name in keyof OrEmpty]: Aggregate<Event, unknown, OrEmpty[Name]> };

type ValuesOrEmpty<Values, OrEmpty> = {
  [Name in keyof Values]: ValueOrEmpty<Values[Name], Name extends keyof OrEmpty ? OrEmpty[Name] : unknown>;
};

/** Makes a combination's value from its leaves' values. */
type Assemble = (values: unknown[]) => unknown;

/** Nested combinations are flattened into one list of leaves, so that a record is counted by all of them or none. */
interface Combination extends Aggregator<unknown, unknown[], unknown[]> {
  readonly leaves: readonly Aggregator[];
  readonly assemble: Assemble;
}

/** Several aggregates over the same window. `shape` makes the value from theirs. */
export function combine<Event, Values, Value>(
  parts: Parts<Event, Values> & Record<string, Aggregate<Event, unknown>>,
  shape: (values: Values) => Value,
): Aggregate<Event, Value, Value>;
/** Several aggregates over the same window. The value is an object with the same names. */
export function combine<Event, Values, OrEmpty = unknown>(
  parts: Parts<Event, Values> & EmptyParts<Event, OrEmpty> & Record<string, Aggregate<Event, unknown>>,
): Aggregate<Event, Values, ValuesOrEmpty<Values, OrEmpty>>;
export function combine(parts: Record<string, AnyAggregate>, second?: Callback, ...extra: unknown[]): AnyAggregate {
  refuseExtra('combine()', [parts, second], extra);
  const names = checkedNames(parts);
  const shape = unlessIndex(second);
  if (shape !== undefined) {
    requireFunction('The second argument of combine()', shape, '({ errors, requests }) => errors / requests');
  }
  const leaves: Aggregator[] = [];
  const kinds: string[] = [];
  const pickers = new Map<string, Assemble>();
  // Stored by position, in name order, so that reordering the object does not reshape the state.
  for (const name of names.toSorted()) {
    const part = parts[name]?.aggregator as Aggregator & Partial<Combination>;
    const from = leaves.length;
    const to = leaves.push(...(part.leaves ?? [part]));
    kinds.push(`${JSON.stringify(name)}:${part.kind}`);
    pickers.set(name, (values) => (part.assemble ? part.assemble(values.slice(from, to)) : values[from]));
  }
  const named: Assemble = (values) => Object.fromEntries(names.map((name) => [name, pickers.get(name)?.(values)]));
  const assemble: Assemble = shape === undefined ? named : (values) => shape(named(values));
  return asAggregate(combination(`combine(${kinds})`, leaves, assemble));
}

/** Wraps an aggregator, or each leaf of a combination, which therefore stays flat. */
export function wrapLeaves(aggregator: Aggregator, kind: string, wrap: (leaf: Aggregator) => Aggregator): Aggregator {
  const { leaves, assemble } = aggregator as Partial<Combination>;
  return leaves && assemble ? combination(kind, leaves.map(wrap), assemble) : { ...wrap(aggregator), kind };
}

function combination(kind: string, leaves: readonly Aggregator[], assemble: Assemble): Combination {
  const each = <Part>(compute: (leaf: Aggregator, index: number) => Part): Part[] => leaves.map(compute);
  const update = atomicUpdate(leaves);
  return {
    kind,
    leaves,
    assemble,
    fallible: leaves.some((leaf) => leaf.fallible),
    lacksMerge: leaves.some((leaf) => leaf.lacksMerge),
    storage: combinedStorage(each((leaf) => leaf.storage)),
    extract: (event, timestamp) => each((leaf) => leaf.extract(event, timestamp)),
    empty: leaves.every((leaf) => leaf.empty) ? () => each((leaf) => leaf.empty?.()) : undefined,
    checked: () =>
      combination(
        kind,
        each((leaf) => leaf.checked?.() ?? leaf),
        assemble,
      ),
    start: (inputs) => each((leaf, index) => leaf.start(inputs[index])),
    add: (contents, inputs) => update(contents, (leaf, own, index) => leaf.add(own, inputs[index])),
    merge: (into, from) => update(into, (leaf, own, index) => leaf.merge(own, from[index])),
    result: (contents, key, window) => assemble(each((leaf, index) => leaf.result(contents[index], key, window))),
    emptyValue: () => assemble(each((leaf) => leaf.emptyValue())),
  };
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
function atomicUpdate(aggregators: readonly Aggregator[]): (contents: unknown[], update: PartUpdate) => unknown[] {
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
