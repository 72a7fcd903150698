import { detach } from '../detach.ts';
import { requireFunction, show } from '../errors.ts';
import { adviceFor } from './skip-null.ts';

/** A value that can be told from others and counted. `1` and `'1'` are different items. */
export type Item = string | number | boolean;

/** An empty cell or missing field is allowed by the type, and refused when it happens unless `skipNull` is set. */
export type ItemOf<Event, Value extends Item = Item> = (event: Event) => Value | null | undefined;

export function itemExtractor<Event, Value extends Item>(
  name: string,
  of: ItemOf<Event, Value>,
  skipNull: boolean | undefined,
): (event: Event) => Value | undefined {
  requireFunction(`The callback of ${name}()`, of, '(visit) => visit.userId');
  return (event) => {
    const value = of(event);
    if (typeof value === 'string' || typeof value === 'boolean') return value;
    if (Number.isFinite(value)) return ((value as number) + 0) as Value;
    if (skipNull && value == null) return undefined;
    throw new Error(
      `${name}() needs a string, a finite number or a boolean, but got ${show(value)}. ` +
        adviceFor(value, 'Convert it with String(), or filter the record out.'),
    );
  };
}

export function keepable<Value extends Item>(item: Value): Value {
  return typeof item === 'string' ? (detach(item) as Value) : item;
}
