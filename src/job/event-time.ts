import { type Duration, nonNegativeMs, positiveMs } from '../windowing/duration.ts';
import { requireFunction, requireKnownOptions } from '../windowing/errors.ts';

export interface EventTimeOptions<Event> {
  /** The event's time: epoch milliseconds, a `Date` or a date string. */
  of: EventTimeOf<Event>;
  /** How far behind the greatest timestamp so far an event may be, and still be on time. Default 0. */
  maxOutOfOrder?: Duration;
  /** After this much silence the clock moves the watermark; `false` for never. Default `'30s'`. */
  idleTimeout?: Duration | false;
  /** A timestamp further than this ahead of the record's arrival is rejected. Default `'1h'`. */
  maxAhead?: Duration;
}

export type EventTimeOf<Event> = (
  event: Event,
  record: { readonly arrivalTime: number },
) => number | Date | string | null | undefined;

export interface EventTime<Event> {
  readonly of: EventTimeOf<Event>;
  readonly maxOutOfOrderMs: number;
  /** Undefined when only records move the watermark. */
  readonly idleTimeoutMs: number | undefined;
  readonly maxAheadMs: number;
}

export function eventTimeOf<Event>(options: EventTimeOptions<Event>): EventTime<Event> {
  requireKnownOptions('eventTime', options, ['of', 'maxOutOfOrder', 'idleTimeout', 'maxAhead']);
  const { of, maxOutOfOrder = 0, idleTimeout = '30s', maxAhead = '1h' } = options;
  requireFunction('eventTime.of', of, '(order) => order.orderTime');
  return {
    of,
    maxOutOfOrderMs: nonNegativeMs('eventTime.maxOutOfOrder', maxOutOfOrder),
    idleTimeoutMs: idleTimeout === false ? undefined : positiveMs('eventTime.idleTimeout', idleTimeout),
    maxAheadMs: nonNegativeMs('eventTime.maxAhead', maxAhead),
  };
}
