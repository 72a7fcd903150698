import { JobError, requireKnownOptions, show } from '../errors.ts';
import { type Aggregate, type Aggregator, asAggregate } from './aggregator.ts';

export interface NullOptions {
  /** Leave `null` and `undefined` out of this aggregate alone. Default `false`: the whole record is refused. */
  skipNull?: boolean;
}

/** Checks the options of the aggregate `name`, which has `others` besides `skipNull`. */
export function checkedOptions<Options extends NullOptions>(
  name: string,
  options: Options | undefined,
  ...others: (keyof Options & string)[]
): Partial<Options> {
  if (options === undefined) return {};
  requireKnownOptions(`${name}()`, options, [...others, 'skipNull']);
  if (options.skipNull !== undefined && typeof options.skipNull !== 'boolean') {
    throw new JobError(`The skipNull of ${name}() is ${show(options.skipNull)}. Give true or false.`);
  }
  return options;
}

/** In `fields.map(sum)`, an index arrives where the options would be. It means nothing. */
export type Index = number;
export type MaybeOptions = NullOptions | Index;

/** A map over an object's values passes a name in the same place. */
export function unlessIndex<Options extends object>(options: Options | Index | undefined): Options | undefined {
  return typeof options === 'number' || typeof options === 'string' ? undefined : options;
}

/** The end of a message that refuses `value`. */
export function adviceFor(value: unknown, otherwise: string): string {
  return value == null ? 'To leave it out of this aggregate alone, give it the option { skipNull: true }.' : otherwise;
}

interface Skippable<Event, Input, Contents, Value>
  extends Pick<Aggregator<Event, Input, Contents, Value>, 'kind' | 'storage' | 'add' | 'merge'> {
  /** Undefined, with `skipNull`, for an event that is left out. */
  readonly extract: (event: Event, timestamp: number) => Input | undefined;
  readonly empty: () => Contents;
  /** Default: the input is added to empty contents. */
  readonly start?: (input: Input) => Contents;
  /** It leaves the contents alone. What it gives for empty ones is the value of a window with no event. */
  readonly result: (contents: Contents) => Value;
}

/**
 * An aggregate that passes over what `extract` left out. It does so with or without `skipNull`, which changes neither
 * the kind nor the stored form: a deployed job can gain or lose the option, and keep its windows.
 */
export function skippable<Event, Input, Contents, Value, OrEmpty = Value>(
  aggregator: Skippable<Event, Input, Contents, Value>,
): Aggregate<Event, Value, OrEmpty> {
  const { empty, add, result, start = (input: Input): Contents => add(empty(), input) } = aggregator;
  const nothing = empty();
  return asAggregate<Event, Input | undefined, Contents, Value, OrEmpty>({
    ...aggregator,
    fallible: false,
    start: (input) => (input === undefined ? empty() : start(input)),
    add: (contents, input) => (input === undefined ? contents : add(contents, input)),
    emptyValue: () => result(nothing),
  });
}
