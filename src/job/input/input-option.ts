import { JobError, show } from '../../windowing/errors.ts';
import type { FlatMappedInput } from './flat-map.ts';
import type { Input } from './input.ts';
import { json } from './json.ts';

/**
 * A job's `input`. The first two are named apart so that TypeScript takes `Event` and `Value` from their type
 * arguments. The third lets it take `Event` from the `decode` of an object that was written by hand.
 */
export type InputOption<Event, Value = Event> =
  | FlatMappedInput<Event, Value>
  | Input<Event, Value>
  | { readonly format: Input<Event>['format']; decode(text: string): Event; readonly expand?: undefined }
  | ((text: string) => Event);

/** Checks a job's `input` and `unwrap` options, and joins them. */
export function inputOf<Event, Value = Event>(
  option: InputOption<Event, Value> | undefined,
  unwrap: boolean = true,
): Input<Event, Value> {
  if (typeof unwrap !== 'boolean') throw new JobError(`unwrap is ${show(unwrap)}. Give true or false.`);
  const input = checked(option) as Input<Event, Value>;
  if (unwrap) return input;
  // A class keeps its methods on its prototype, and they may need their own `this`.
  const { format, decode, expand } = input;
  return Object.freeze({ ...input, format, decode: decode.bind(input), expand: expand?.bind(input), unwrap });
}

function checked<Event, Value>(option: InputOption<Event, Value> | undefined): Input<unknown> {
  if (option === undefined) return json();
  if (typeof option === 'function') return { format: 'text', decode: (text: string): unknown => option(text) };
  if (typeof option?.decode === 'function' && typeof option.format === 'string') return option as Input<unknown>;
  throw new JobError(
    `input is ${show(option)}. Give json(schema), csv(columns), text(), or a function from text to an event.`,
  );
}
