import { requireFunction, show } from '../errors.ts';
import type { Aggregate } from './aggregator.ts';
import { adviceFor } from './skip-null.ts';

/** An empty cell or missing field is allowed by the type, and refused when it happens unless `skipNull` is set. */
export type NumberOf<Event> = (event: Event) => number | null | undefined;

/** An aggregate whose empty value is 0. */
export type Total<Event> = Aggregate<Event, number, number>;

/** An aggregate of numbers whose empty value is null. */
export type Statistic<Event, Value = number> = Aggregate<Event, Value, number | null>;

/** In messages, `owner` names what needs the number, and `callback` names `of`. */
export function numberExtractor<Event>(
  owner: string,
  of: NumberOf<Event>,
  skipNull: boolean | undefined,
  callback = `The argument of ${owner}`,
): (event: Event) => number | undefined {
  requireFunction(callback, of, '(order) => order.amount');
  return (event) => {
    const value = of(event);
    if (Number.isFinite(value)) return value as number;
    if (skipNull && value == null) return undefined;
    throw notANumber(owner, value, adviceFor(value, 'Fix the record, or filter it out.'));
  };
}

export function notANumber(owner: string, value: unknown, advice: string): Error {
  if (typeof value !== 'string' || value.trim() === '' || !Number.isFinite(Number(value))) {
    return new Error(`${owner} needs a finite number, but got ${show(value)}. ${advice}`);
  }
  return new Error(
    `${owner} needs a number, but got the string ${show(value)}. ` +
      "Convert it with Number(), or in a schema with z.coerce.number(); in csv(), declare the column 'number'.",
  );
}
