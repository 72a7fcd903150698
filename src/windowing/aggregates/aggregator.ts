import type { InfersFromJob } from '../inference.ts';
import type { Json, WindowBounds } from '../result.ts';
import { fromStored, toStored } from '../state/stored-value.ts';

/**
 * What a window computes. Make one with `count`, `sum`, `reduce`, `aggregate` and the like.
 * `OrEmpty` is the value's type where there may have been no event, such as `number | null` for `min`.
 */
// biome-ignore lint/correctness/noUnusedVariables: unused, it is inferred but never compared, so `min` fits where `sum` does
export interface Aggregate<Event, Value, OrEmpty = unknown> extends InfersFromJob {
  /** Not public. */
  readonly aggregator: Aggregator<Event, unknown, unknown, Value>;
}

/** For the code behind a public signature, which never looks into an event or a value. */
export type AnyAggregate = Aggregate<unknown, unknown>;
export type Callback = (argument: unknown) => unknown;

/** An annotation such as `Aggregate<Order, number>` does not say what the empty value is. */
export type ValueOrEmpty<Value, OrEmpty> = unknown extends OrEmpty ? Value | null : OrEmpty;

export interface WindowInfo {
  readonly key: string;
  /** `null` for the global window. */
  readonly window: WindowBounds | null;
}

export interface Aggregator<Event = unknown, Input = unknown, Contents = unknown, Value = unknown> {
  /** Part of the state's fingerprint, so it never changes. */
  readonly kind: string;
  /** Whether `start`, `add` and `merge` run users' code. If they throw, they have changed nothing. */
  readonly fallible: boolean;
  /** It is, or holds, an `aggregate()` that was given no `merge`, so windows that merge must refuse it. */
  readonly lacksMerge?: boolean;
  /** Only where merging equals adding, and `merge` leaves its second argument alone: windows may then share slices. */
  readonly empty?: (() => Contents) | undefined;
  /** A slower twin whose `add` and `merge` throw, changing nothing, when their result could not be stored. */
  readonly checked?: () => Aggregator<Event, Input, Contents, Value>;
  readonly storage: ContentsStorage<Contents>;
  /** Runs before any state changes. What it returns is never changed, and may be added to many windows. */
  readonly extract: (event: Event, timestamp: number) => Input;
  start(input: Input): Contents;
  add(contents: Contents, input: Input): Contents;
  /** `into` is the earlier session or slice. */
  merge(into: Contents, from: Contents): Contents;
  result(contents: Contents, key: string, window: WindowBounds): Value;
  /** The value of a window with no event. Like `result`, it may run users' code, and throw. */
  emptyValue(): unknown;
}

/** How contents are stored, in whole or as what one step added, and how a step that lost its race is undone. */
export interface ContentsStorage<Contents, Mark = unknown> {
  save(contents: Contents): Json;
  load(saved: Json): Contents;
  /** Notes the contents as they are. Only the latest mark stays valid. */
  mark(contents: Contents): Mark;
  rollBack(contents: Contents, mark: Mark): Contents;
  saveSince(contents: Contents, mark: Mark): Json;
  /** Applies what `saveSince` gave to the contents as they were at the mark. */
  loadOnto(contents: Contents, saved: Json): Contents;
}

export function asAggregate<Event, Input, Contents, Value, OrEmpty = Value>(
  aggregator: Aggregator<Event, Input, Contents, Value>,
): Aggregate<Event, Value, OrEmpty> {
  return { aggregator } as unknown as Aggregate<Event, Value, OrEmpty>;
}

export function isAggregate(value: unknown): boolean {
  return typeof (value as Aggregate<never, unknown> | undefined)?.aggregator?.extract === 'function';
}

/** For contents that are written whole whenever they change. */
export function wholeStorage<Contents>(
  save: (contents: Contents) => Json,
  load: (saved: Json) => Contents,
): ContentsStorage<Contents, Json> {
  return {
    save,
    load,
    mark: save,
    rollBack: (_contents, mark) => load(mark),
    saveSince: save,
    loadOnto: (_contents, saved) => load(saved),
  };
}

/** For contents that JSON may not hold as they are. `what` names them in the error if they cannot be stored at all. */
export function valueStorage<Contents>(what: string): ContentsStorage<Contents, Json> {
  return wholeStorage((contents) => toStored(contents, what), fromStored as (saved: Json) => Contents);
}

export function append(list: Json[], more: Json[]): Json[] {
  for (const item of more) list.push(item);
  return list;
}

/** For a list that only grows, and whose items never change. */
export const listStorage: ContentsStorage<Json[], number> = {
  save: (list) => [...list],
  load: (saved) => [...(saved as Json[])],
  mark: (list) => list.length,
  rollBack(list, length): Json[] {
    list.length = length;
    return list;
  },
  saveSince: (list, length) => list.slice(length),
  loadOnto: (list, saved) => append(list, saved as Json[]),
};
