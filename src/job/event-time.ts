import { type Duration, nonNegativeMs, positiveMs } from '../windowing/duration.ts';
import { JobError, requireFunction, requireKnownOptions, show } from '../windowing/errors.ts';

export interface EventTimeOptions<Event> {
  /** The event's time: epoch milliseconds, a `Date` or a date string. */
  of: EventTimeOf<Event>;
  /** How far behind the greatest timestamp so far an event may be, and still be on time. Default 0. */
  maxOutOfOrder?: Duration;
  /**
   * After this much silence an empty shard stops holding the watermark, and the clock moves it; `false` for neither.
   * Default `'30s'`. Setting it turns the default of `waitForUploads` off.
   */
  idleTimeout?: Duration | false;
  /** Whether the clock waits for a producer that uploads from a buffer. Default `true`, unless `idleTimeout` is set. */
  waitForUploads?: boolean;
  /** With `false` the clock never moves the watermark, so a window closes only after a later event. Default `true`. */
  followClock?: boolean;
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
  /** Undefined when only a shard's own records move its mark. */
  readonly idleTimeoutMs: number | undefined;
  /** How the clock moves event time once the source is silent. */
  readonly clock: 'never' | 'after-idle-timeout' | 'after-uploads';
  readonly maxAheadMs: number;
}

export function eventTimeOf<Event>(options: EventTimeOptions<Event>): EventTime<Event> {
  requireKnownOptions('eventTime', options, [
    'of',
    'maxOutOfOrder',
    'idleTimeout',
    'waitForUploads',
    'followClock',
    'maxAhead',
  ]);
  const { of, maxOutOfOrder = 0, idleTimeout = '30s', maxAhead = '1h' } = options;
  requireFunction('eventTime.of', of, '(order) => order.orderTime');
  return {
    of,
    maxOutOfOrderMs: nonNegativeMs('eventTime.maxOutOfOrder', maxOutOfOrder),
    idleTimeoutMs: idleTimeout === false ? undefined : positiveMs('eventTime.idleTimeout', idleTimeout),
    clock: clockOf(options),
    maxAheadMs: nonNegativeMs('eventTime.maxAhead', maxAhead),
  };
}

function clockOf({ idleTimeout, followClock, waitForUploads }: EventTimeOptions<never>): EventTime<never>['clock'] {
  for (const [name, value] of Object.entries({ followClock, waitForUploads })) {
    if (value !== undefined && typeof value !== 'boolean') {
      throw new JobError(`eventTime.${name} is ${show(value)}. Give true or false.`);
    }
  }
  if (followClock === true && idleTimeout === false) {
    throw new JobError('eventTime.followClock is true, but with idleTimeout false the clock never starts. Remove one.');
  }
  if (followClock !== false && idleTimeout !== false) {
    return (waitForUploads ?? idleTimeout === undefined) ? 'after-uploads' : 'after-idle-timeout';
  }
  if (waitForUploads !== true) return 'never';
  throw new JobError(
    `eventTime.waitForUploads is true, but with ${followClock === false ? 'followClock' : 'idleTimeout'} false the ` +
      'clock never moves the watermark, so it has nothing to wait for. Remove one.',
  );
}
