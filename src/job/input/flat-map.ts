import { requireFunction, show, synchronous } from '../../windowing/errors.ts';
import { refuseExtra } from '../../windowing/extra-arguments.ts';
import { checkEventCount } from './event-texts.ts';
import type { Input } from './input.ts';

/** A class, since a spread leaves its methods out: `{ ...json(), decode }` then takes its type from `decode` alone. */
declare class HasFlatMap<Event, Value> {
  /** Turns each record into any number of events, such as an order into its lines. None counts as filtered. */
  // biome-ignore lint/suspicious/noExplicitAny: the events of an unchecked record are unchecked too.
  flatMap<Next = any>(eventsOf: (event: Event) => Iterable<Next>): FlatMappedInput<Next, Value>;
}

/** What `json()`, `csv()` and `text()` give. */
export interface ChainableInput<Event> extends Omit<Input<Event>, 'expand'>, HasFlatMap<Event, Event> {}

export interface FlatMappedInput<Event, Value> extends Input<Event, Value>, HasFlatMap<Event, Value> {
  expand(value: Value): Iterable<Event>;
}

export function chainable<Event>(input: Input<Event>): ChainableInput<Event> {
  return Object.freeze({ ...input, flatMap });
}

/** Its `expand` gives a new array, so whatever a generator throws is thrown before the first event is used. */
function flatMap<Event, Value, Next>(
  this: Input<Event, Value>,
  eventsOf: (event: Event) => Iterable<Next>,
  ...extra: unknown[]
): FlatMappedInput<Next, Value> {
  refuseExtra('flatMap()', [eventsOf], extra);
  requireFunction("flatMap()'s argument", eventsOf, '(order) => order.lines');
  const earlier = this.expand;
  const expand = (value: Value): Next[] => {
    const events: Next[] = [];
    if (earlier === undefined) append(events, eventsOf(value as unknown as Event));
    else for (const event of earlier(value)) append(events, eventsOf(event));
    return events;
  };
  return Object.freeze({ ...this, expand, flatMap });
}

function append<Event>(events: Event[], returned: Iterable<Event>): void {
  // A string is iterable too, but nobody means its letters.
  if (typeof returned !== 'object' || typeof returned?.[Symbol.iterator] !== 'function') throw notEvents(returned);
  for (const event of returned) checkEventCount(events.push(event));
}

/** A promise is refused in the same words as any other callback's. */
function notEvents(returned: unknown): Error {
  return new Error(`it returned ${show(synchronous(returned))}. Return an array of events, or [] for none.`);
}
