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

/** In `fields.map(sum)`, an index or a name arrives where the options would be. */
export function unlessIndex<Options extends object>(options: Options | number | undefined): Options | undefined {
  return typeof options === 'number' || typeof options === 'string' ? undefined : options;
}

/** The end of a message that refuses `value`. */
export function adviceFor(value: unknown, otherwise: string): string {
  return value == null ? 'To leave it out of this aggregate alone, give it the option { skipNull: true }.' : otherwise;
}

type Skippable<Event, Input, Contents, Value> = Omit<Aggregator<Event, Input, Contents, Value>, 'extract' | 'empty'> & {
  /** Undefined, with `skipNull`, for an event that is left out. */
  readonly extract: (event: Event) => Input | undefined;
  readonly empty: () => Contents;
};

/** `skipNull` changes neither the kind nor the stored form, so a deployed job can gain it and keep its windows. */
export function skippable<Event, Input, Contents, Value, OrEmpty = Value>(
  skipNull: boolean | undefined,
  aggregator: Skippable<Event, Input, Contents, Value>,
): Aggregate<Event, Value, OrEmpty> {
  if (!skipNull) return asAggregate(aggregator as Aggregator<Event, Input, Contents, Value>);
  return asAggregate<Event, Input | undefined, Contents, Value, OrEmpty>({
    ...aggregator,
    start: (input) => (input === undefined ? aggregator.empty() : aggregator.start(input)),
    add: (contents, input) => (input === undefined ? contents : aggregator.add(contents, input)),
  });
}
