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
import { wrapLeaves } from './combine.ts';

/** An input, contents, a mark or a stored form of the inner aggregate, or 0 where no event has passed. */
type Maybe<Inner = unknown> = [Inner] | 0;

type Filtered<Event, Value, OrEmpty> = Aggregate<Event, ValueOrEmpty<Value, OrEmpty>, ValueOrEmpty<Value, OrEmpty>>;

const EXAMPLE = 'where((request) => request.status >= 500, count())';

/** `aggregate` over the events that pass, and its empty value if none does. A type guard narrows them for it. */
export function where<Event, Value, OrEmpty, Passed extends Event = Event>(
  predicate: ((event: Event) => event is Passed) | ((event: Event) => boolean),
  aggregate: Aggregate<Passed, Value, OrEmpty>,
  // Naming `Passed` here is what gives it the job's event where the predicate is no type guard.
): Filtered<Event | Passed, Value, OrEmpty>;
export function where(predicate: Callback, aggregate: AnyAggregate, ...extra: unknown[]): AnyAggregate {
  refuseExtra('where()', [predicate, aggregate], extra);
  requireFunction('The first argument of where()', predicate, EXAMPLE);
  if (!isAggregate(aggregate)) {
    throw new JobError(`The second argument of where() is ${show(aggregate)}. Give an aggregate, as in ${EXAMPLE}.`);
  }
  const passes = (event: unknown): unknown => {
    const verdict = predicate(event);
    if (!(verdict instanceof Promise)) return verdict;
    throw new Error('The predicate of where() returned a promise. Callbacks must be synchronous.');
  };
  const { aggregator } = aggregate;
  return asAggregate(
    wrapLeaves(aggregator, `where(${aggregator.kind})`, (leaf) => filtered(leaf, passes) as Aggregator),
  );
}

function filtered(inner: Aggregator, passes: Callback): Aggregator<unknown, Maybe, Maybe> {
  const { empty, checked } = inner;
  const start = (input: Maybe): Maybe => input && [inner.start(input[0])];
  return {
    kind: inner.kind,
    fallible: inner.fallible,
    lacksMerge: inner.lacksMerge,
    empty: empty && ((): Maybe => 0),
    checked: checked && ((): Aggregator<unknown, Maybe, Maybe> => filtered(checked(), passes)),
    storage: maybeStorage(inner.storage),
    extract: (event, timestamp) => (passes(event) ? [inner.extract(event, timestamp)] : 0),
    start,
    add(contents, input): Maybe {
      if (input === 0) return contents;
      return contents === 0 ? start(input) : [inner.add(contents[0], input[0])];
    },
    merge(into, from): Maybe {
      if (from === 0) return into;
      if (into !== 0) return [inner.merge(into[0], from[0])];
      // A slice serves later windows too, so it must not become what the next merge changes.
      return empty === undefined ? from : [inner.merge(empty(), from[0])];
    },
    result: (contents, key, window) => (contents === 0 ? inner.emptyValue() : inner.result(contents[0], key, window)),
    emptyValue: () => inner.emptyValue(),
  };
}

function maybeStorage(inner: ContentsStorage<unknown>): ContentsStorage<Maybe, Maybe> {
  const save = (contents: Maybe): Json => contents && [inner.save(contents[0])];
  const load = (saved: Json): Maybe => (saved === 0 ? 0 : [inner.load((saved as [Json])[0])]);
  return {
    save,
    load,
    mark: (contents) => contents && [inner.mark(contents[0])],
    rollBack: (contents, mark) => contents && mark && [inner.rollBack(contents[0], mark[0])],
    saveSince: (contents, mark) => (contents && mark ? [inner.saveSince(contents[0], mark[0])] : save(contents)),
    loadOnto: (contents, saved) => (contents === 0 ? load(saved) : [inner.loadOnto(contents[0], (saved as [Json])[0])]),
  };
}
