import { JobError, show } from '../../windowing/errors.ts';
import type { Input } from './input.ts';
import { json } from './json.ts';

export function inputOf<Event>(input: Input<Event> | ((text: string) => Event) | undefined): Input<Event> {
  if (input === undefined) return json<Event>() as Input<Event>;
  if (typeof input === 'function') return { format: 'text', decode: (text) => input(text) };
  if (typeof input?.decode === 'function' && typeof input.format === 'string') return input;
  throw new JobError(`input is ${show(input)}. Give json(schema), csv(columns), or a function from text to an event.`);
}
