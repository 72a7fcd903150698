import { requireFunction, requireKnownOptions } from '../errors.ts';
import { refuseExtra } from '../extra-arguments.ts';
import type { Json } from '../result.ts';
import { builtInType, fromStored, setField, storedCopy, toStored } from '../state/stored-value.ts';
import { boundsOf } from '../windows/window.ts';
import {
  type Aggregate,
  type Aggregator,
  type AnyAggregate,
  append,
  asAggregate,
  listStorage,
  valueStorage,
  type WindowInfo,
} from './aggregator.ts';

/*
 * Users' callbacks may keep and change what they are given. Each window therefore gets its own copy of an event, as
 * it would after a reload, and the original stays fit for a step that has to run again.
 */

/** An aggregate whose contents are whatever users' code returned. `what` names them in errors. */
function usersAggregate<Input>(
  what: string,
  functions: Omit<Aggregator<unknown, Input>, 'fallible' | 'storage'>,
): AnyAggregate {
  const copy = (contents: unknown): unknown => storedCopy(contents, what);
  const unchecked = { ...functions, fallible: true, storage: valueStorage(what) };
  return asAggregate<unknown, Input, unknown, unknown>({
    ...unchecked,
    checked: () => ({
      ...unchecked,
      add: (contents, input) => copy(functions.add(copy(contents), input)),
      merge: (into, from) => copy(functions.merge(copy(into), from)),
    }),
  });
}

/** Folds a window's events into one. `reducer` may change and return its first argument. */
export function reduce<Event>(reducer: (a: Event, b: Event) => Event): Aggregate<Event, Event, Event | null>;
export function reduce(reducer: (a: unknown, b: unknown) => unknown, ...extra: unknown[]): AnyAggregate {
  // A lone number is taken for an initial value, as in `reduce(add, 0)`, and not for an index.
  refuseExtra(
    'reduce()',
    [reducer],
    extra.length === 1 ? [...extra, undefined] : extra,
    'It starts from the first event. For an initial value, use aggregate().',
  );
  requireFunction('The argument of reduce()', reducer, 'reduce((a, b) => (b.price > a.price ? b : a))');
  return usersAggregate<Json>('The value that reduce() returned', {
    kind: 'reduce',
    extract: (event) => toStored(event, 'The event'),
    start: (stored) => fromStored(stored),
    add: (contents, stored) => reducer(contents, fromStored(stored)),
    merge: (into, from) => reducer(into, from),
    result: (contents) => contents,
    emptyValue: () => null,
  });
}

export interface AggregateFunctions<Event, Accumulator, Value> {
  create(): Accumulator;
  /** May change and return `accumulator`, but must throw before it does. */
  add(accumulator: Accumulator, event: Event): Accumulator;
  /** Joins two sessions, the earlier first. Only session windows need it. */
  merge?(a: Accumulator, b: Accumulator): Accumulator;
  result(accumulator: Accumulator): Value;
}

/** An aggregate of one's own. The accumulator is written whole by every batch that changes it. */
export function aggregate<Event, Accumulator, Value>(
  functions: AggregateFunctions<Event, Accumulator, Value>,
): Aggregate<Event, Value, Value>;
export function aggregate(functions: AggregateFunctions<unknown, unknown, unknown>, ...extra: unknown[]): AnyAggregate {
  refuseExtra('aggregate()', [functions], extra);
  const examples = {
    create: '() => 0',
    add: '(total, event) => total + 1',
    merge: '(a, b) => a + b',
    result: '(a) => a',
  };
  if (typeof functions !== 'object' || functions === null) {
    requireKnownOptions('aggregate()', functions, Object.keys(examples));
  }
  for (const [name, example] of Object.entries(examples)) {
    if (name === 'merge' && functions.merge === undefined) continue;
    requireFunction(`The ${name} of aggregate()`, functions[name as keyof typeof examples], example);
  }
  const what = 'The accumulator';
  const add = (accumulator: unknown, event: unknown): unknown => functions.add(accumulator, copyData(event));
  return usersAggregate(what, {
    kind: 'aggregate',
    lacksMerge: functions.merge === undefined,
    extract: (event) => event,
    start: (event) => storedCopy(add(storedCopy(functions.create(), what), event), what),
    add,
    merge: (into, from) => functions.merge?.(into, from),
    result: (accumulator) => functions.result(accumulator),
    emptyValue: () => functions.result(storedCopy(functions.create(), what)),
  });
}

/** Copies what could be stored, and passes on anything else: an event need not be storable unless it is kept. */
function copyData<Value>(value: Value, copies?: Map<object, unknown>): Value {
  if (typeof value !== 'object' || value === null) return value;
  if (copies?.has(value)) return copies.get(value) as Value;
  const type = builtInType(value);
  if (type === undefined) return value;
  if (type !== 'Object' && type !== 'Array') {
    try {
      return storedCopy(value, 'The event');
    } catch {
      return value;
    }
  }
  const copy: object = Array.isArray(value) ? [...value] : { ...value };
  let known = copies?.set(value, copy);
  for (const [name, field] of Object.entries(copy)) {
    if (typeof field !== 'object' || field === null) continue;
    known ??= new Map<object, unknown>().set(value, copy);
    setField(copy, name, copyData(field, known));
  }
  return copy as Value;
}

/** Keeps every event, and hands them all to `process`, in order of arrival, at each firing. */
export function processWindow<Event, Value>(
  process: (events: Event[], info: WindowInfo) => Value,
): Aggregate<Event, Value, Value | null>;
export function processWindow<Event, Value>(
  process: (events: Event[], info: WindowInfo) => Value,
  ...extra: unknown[]
): Aggregate<Event, Value, Value | null> {
  refuseExtra('processWindow()', [process], extra);
  requireFunction('The argument of processWindow()', process, 'processWindow((events) => events.length)');
  return asAggregate<Event, Json, Json[], Value, Value | null>({
    kind: 'processWindow',
    fallible: false,
    storage: listStorage,
    extract: (event) => toStored(event, 'The event'),
    start: (stored) => [stored],
    add(events, stored): Json[] {
      events.push(stored);
      return events;
    },
    merge: append,
    result: (events, key, window) => process(events.map(fromStored) as Event[], { key, window: boundsOf(window) }),
    emptyValue: () => null,
  });
}
