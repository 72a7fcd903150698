import { type Aggregate, isAggregate } from '../windowing/aggregates/aggregator.ts';
import { type Duration, nonNegativeMs, positiveMs } from '../windowing/duration.ts';
import { JobError, requireCount, requireFunction, requireKnownOptions, show } from '../windowing/errors.ts';
import type { JsonForm } from '../windowing/result.ts';
import { type Trigger, traitsOf } from '../windowing/triggers/trigger.ts';
import { eventTimeTrigger, neverTrigger, processingTimeTrigger } from '../windowing/triggers/triggers.ts';
import type { OnClose } from '../windowing/window-spec.ts';
import type { WindowAssigner } from '../windowing/windows/assigners.ts';
import { type EventTimeOptions, eventTimeOf } from './event-time.ts';
import { type InputOption, inputOf } from './input/input-option.ts';
import type { UncheckedEvent } from './input/json.ts';
import { JOB_BRAND, type Job } from './job.ts';
import { MAX_PARTITIONS } from './limits.ts';

export interface JobOptions<Event, Value, Sent = Event> {
  /** Letters, digits, `-`, `_` and `.`; at most 64. */
  name: string;
  /** How a record's text becomes an event. Default `json()`. */
  input?: InputOption<Event, Sent>;
  /** `false` leaves SNS, EventBridge and CloudWatch Logs envelopes closed. Default `true`. */
  unwrap?: boolean;
  /** Which events to keep. A dropped one does not move the watermark. Default: all. */
  filter?: (event: Event) => boolean;
  /** Each key has its own windows. Default: one key, `''`. */
  key?: (event: Event) => string | number | null | undefined;
  /** Window by the events' own timestamps. Default: by the clock. */
  eventTime?: EventTimeOptions<Event>;
  window: WindowAssigner;
  /** When a window gives a result. Default: at its end. */
  trigger?: Trigger<NoInfer<Event>>;
  aggregate: Aggregate<Event, Value>;
  /** How long after its end a window still takes events. Default 0. */
  allowedLateness?: Duration;
  /** Leave out an early firing when no event has arrived since the last result. Default `false`. */
  skipUnchanged?: boolean;
  /** When a window that is being deleted gives a last result. Default `'if-unreported'`; Flink's is `'never'`. */
  onClose?: OnClose;
  /** Events with the same id and key are counted once. Default: none. */
  eventId?: (event: Event) => string | number | null | undefined;
  /** How long, in arrival time, an `eventId` is remembered at the least. Default `'1h'`. */
  dedupeFor?: Duration;
  /** How many separately stored parts the keys are hashed into. Default 1. */
  partitions?: number;
  /** Raise it to drop the stored windows and start afresh. Default 1. */
  stateVersion?: number;
}

const OPTIONS: readonly (keyof JobOptions<unknown, unknown>)[] = [
  'name',
  'input',
  'unwrap',
  'filter',
  'key',
  'eventTime',
  'window',
  'trigger',
  'aggregate',
  'allowedLateness',
  'skipUnchanged',
  'onClose',
  'eventId',
  'dedupeFor',
  'partitions',
  'stateVersion',
];

/** Checks a job and fills in its defaults. Make the result the job file's default export. */
export function defineJob<Event = UncheckedEvent, Value = unknown, Sent = Event>(
  options: JobOptions<Event, Value, Sent>,
): Job<Event, JsonForm<Value>, Sent> {
  requireKnownOptions('defineJob()', options, OPTIONS);
  const { name, filter, key, eventId, window, aggregate } = options;
  const { skipUnchanged = false, onClose = 'if-unreported', partitions = 1, stateVersion = 1 } = options;
  checkRequired(options);
  if (filter !== undefined) requireFunction('filter', filter, "(visit) => visit.kind === 'view'");
  if (key !== undefined) requireFunction('key', key, '(order) => order.area');
  if (eventId !== undefined) requireFunction('eventId', eventId, '(order) => order.id');
  requireOneOf('skipUnchanged', skipUnchanged, [true, false]);
  requireOneOf('onClose', onClose, ['if-unreported', 'always', 'never']);
  requireCount('partitions', partitions, MAX_PARTITIONS);
  requireCount('stateVersion', stateVersion);
  if (options.dedupeFor !== undefined && eventId === undefined) {
    throw new JobError(`dedupeFor is ${show(options.dedupeFor)}, but there is no eventId to go by. Add eventId.`);
  }
  const eventTime = options.eventTime === undefined ? undefined : eventTimeOf(options.eventTime);
  const allowedLatenessMs = nonNegativeMs('allowedLateness', options.allowedLateness ?? 0);
  if (allowedLatenessMs > 0 && eventTime === undefined) {
    throw new JobError(
      `allowedLateness is ${show(options.allowedLateness)}, but nothing is late in processing time. ` +
        'Add eventTime, or leave allowedLateness out.',
    );
  }
  const job: Job<Event, JsonForm<Value>, Sent> = {
    name,
    input: inputOf(options.input, options.unwrap),
    filter,
    key,
    eventTime,
    timeDomain: eventTime === undefined ? 'processing' : 'event',
    window,
    trigger: triggerOf(options),
    aggregator: aggregate.aggregator,
    allowedLatenessMs,
    skipUnchanged,
    onClose,
    eventId,
    dedupeForMs: positiveMs('dedupeFor', options.dedupeFor ?? '1h'),
    partitions,
    stateVersion,
    firesOnlyAtEndOfInput: window.kind === 'global' && options.trigger === undefined,
  };
  return Object.freeze(Object.assign(job, { [JOB_BRAND]: true }));
}

function checkRequired<Event>({ name, window, aggregate }: JobOptions<Event, unknown, unknown>): void {
  if (typeof name !== 'string' || !/^[A-Za-z0-9][\w.-]{0,63}$/.test(name)) {
    throw new JobError(
      `name is ${show(name)}. Give 1 to 64 letters, digits, '-', '_' and '.', starting with a letter or digit, ` +
        "such as 'area-sales'.",
    );
  }
  if (!['tumbling', 'sliding', 'session', 'global'].includes(window?.kind)) {
    throw new JobError(
      `window is ${show(window)}. Give tumbling(size), sliding(size, slide), session(gap) or globalWindow().`,
    );
  }
  if (!isAggregate(aggregate)) {
    throw new JobError(`aggregate is ${show(aggregate)}. Give one such as count() or sum((order) => order.amount).`);
  }
}

function requireOneOf(option: string, value: unknown, choices: readonly unknown[]): void {
  if (!choices.includes(value)) {
    throw new JobError(`${option} is ${show(value)}. Give one of ${choices.map(show).join(', ')}.`);
  }
}

function triggerOf<Event>({ trigger, window, eventTime }: JobOptions<Event, unknown, unknown>): Trigger<Event> {
  if (trigger === undefined) {
    if (window.kind === 'global') return neverTrigger();
    return eventTime === undefined ? processingTimeTrigger() : eventTimeTrigger();
  }
  if (typeof trigger?.onElement !== 'function') {
    throw new JobError(
      `trigger is ${show(trigger)}. Give one such as countTrigger(100), or an object with an onElement function.`,
    );
  }
  for (const callback of ['onEventTime', 'onProcessingTime', 'onMerge', 'clear'] as const) {
    if (trigger[callback] !== undefined) requireFunction(`trigger.${callback}`, trigger[callback], `${callback}() {…}`);
  }
  const { kind, needsEventTime } = traitsOf(trigger);
  if (needsEventTime && eventTime === undefined) {
    throw new JobError(
      `trigger is the ${kind} trigger, which needs a watermark, and the job has no eventTime. ` +
        'Add eventTime, or use a processing-time trigger.',
    );
  }
  if (window.kind === 'session' && trigger.onMerge === undefined) {
    throw new JobError(
      `trigger is a ${kind} trigger with no onMerge, and session windows merge. ` +
        'Give it an onMerge that registers its timers again, or use another trigger or window.',
    );
  }
  return trigger;
}
