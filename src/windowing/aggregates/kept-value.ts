import { detach } from '../detach.ts';
import { requireFunction } from '../errors.ts';
import type { Json } from '../result.ts';
import { toStoredQuickly } from '../state/stored-value.ts';

/** A result has no `undefined`, so a missing field is kept as null. */
export type Kept<Value> = Value extends undefined ? null : Value;

/** What `of` gives for an event, in its stored form, which windows can share because nothing changes it. */
export function keptExtractor<Event>(name: string, of: (event: Event) => unknown): (event: Event) => Json {
  requireFunction(`The callback of ${name}()`, of, '(trade) => trade.price');
  const what = `The value that ${name}() keeps`;
  return (event) => {
    const value = of(event) ?? null;
    return typeof value === 'string' ? detach(value) : toStoredQuickly(value, what);
  };
}
