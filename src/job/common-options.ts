import { type CheckedDuration, positiveMs } from '../windowing/duration.ts';
import { JobError, requireCount, requireFunction, show } from '../windowing/errors.ts';
import type { JobSpec } from '../windowing/job-spec.ts';
import { type EventTimeOptions, eventTimeOf } from './event-time.ts';
import { type InputOption, inputOf } from './input/input-option.ts';
import type { Intake, KeyValue } from './job.ts';
import { MAX_PARTITIONS } from './limits.ts';

interface CheckedEventTime<Text extends string> {
  maxOutOfOrder?: CheckedDuration<Text>;
  idleTimeout?: CheckedDuration<Text> | false;
  maxAhead?: CheckedDuration<Text>;
}

/** The options that `defineJob` and `defineProcess` share. */
export interface CommonOptions<Event, Sent, Key extends KeyValue, Text extends string = never> {
  /** Letters, digits, `-`, `_` and `.`; at most 64. */
  name: string;
  /** How a record's text becomes an event. Default `json()`. */
  input?: InputOption<Event, Sent>;
  /** `false` leaves SNS, EventBridge and CloudWatch Logs wrappers closed. Default `true`. */
  unwrap?: boolean;
  /** Which events to keep. A dropped one does not move the watermark. Default: all. */
  filter?: (event: Event) => boolean;
  /** A string, a number, or an array of them. Each key has its own state. Default: one key, `''`. */
  key?: (event: Event) => Key;
  /** Go by the events' own timestamps. Default: by the clock. */
  eventTime?: EventTimeOptions<Event> & CheckedEventTime<Text>;
  /** Events with the same id and key are counted once. Default: none. */
  eventId?: (event: Event) => string | number | null | undefined;
  /** How long, in arrival time, an `eventId` is remembered at the least. Default `'1h'`. */
  dedupeFor?: CheckedDuration<Text>;
  /** How many separately stored parts the keys are hashed into. Default 1. */
  partitions?: number;
  /** Raise it to drop the stored state and start afresh. Default 1. */
  stateVersion?: number;
}

export const COMMON_OPTIONS: readonly (keyof CommonOptions<unknown, unknown, KeyValue>)[] = [
  'name',
  'input',
  'unwrap',
  'filter',
  'key',
  'eventTime',
  'eventId',
  'dedupeFor',
  'partitions',
  'stateVersion',
];

type CommonFields<Event, Sent> = Intake<Event, Sent> & Pick<JobSpec, 'name' | 'stateVersion' | 'timeDomain'>;

/** Checks the shared options, and fills in their defaults. */
export function commonFieldsOf<Event, Sent>(options: CommonOptions<Event, Sent, KeyValue>): CommonFields<Event, Sent> {
  const { name, filter, key, eventId, partitions = 1, stateVersion = 1 } = options;
  if (typeof name !== 'string' || !/^[A-Za-z0-9][\w.-]{0,63}$/.test(name)) {
    throw new JobError(
      `name is ${show(name)}. Give 1 to 64 letters, digits, '-', '_' and '.', starting with a letter or digit, ` +
        "such as 'area-sales'.",
    );
  }
  if (filter !== undefined) requireFunction('filter', filter, "(visit) => visit.kind === 'view'");
  if (key !== undefined) requireFunction('key', key, '(order) => order.area');
  if (eventId !== undefined) requireFunction('eventId', eventId, '(order) => order.id');
  requireCount('partitions', partitions, MAX_PARTITIONS);
  requireCount('stateVersion', stateVersion);
  if (options.dedupeFor !== undefined && eventId === undefined) {
    throw new JobError(`dedupeFor is ${show(options.dedupeFor)}, but there is no eventId to go by. Add eventId.`);
  }
  const eventTime = options.eventTime === undefined ? undefined : eventTimeOf(options.eventTime);
  return {
    name,
    input: inputOf(options.input, options.unwrap),
    filter,
    key,
    eventTime,
    timeDomain: eventTime === undefined ? 'processing' : 'event',
    eventId,
    dedupeForMs: positiveMs('dedupeFor', options.dedupeFor ?? '1h'),
    partitions,
    stateVersion,
  };
}
