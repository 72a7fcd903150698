import { type CheckedDuration, positiveMs } from '../windowing/duration.ts';
import { JobError, requireFunction, requireKnownOptions, requireOneOf } from '../windowing/errors.ts';
import { refuseExtra } from '../windowing/extra-arguments.ts';
import type { ProcessStageSpec } from '../windowing/job-spec.ts';
import { OrderBuffer } from '../windowing/process/order-buffer.ts';
import type { ProcessCallbacks } from '../windowing/process/process.ts';
import { ProcessStage } from '../windowing/process/process-stage.ts';
import type { JsonForm } from '../windowing/result.ts';
import type { Stage } from '../windowing/stages/stage.ts';
import { toStored } from '../windowing/state/stored-value.ts';
import { COMMON_OPTIONS, type CommonOptions, commonFieldsOf } from './common-options.ts';
import type { UncheckedEvent } from './input/json.ts';
import type { Job, KeyPartsOf, KeyValue } from './job.ts';
import { jobOf } from './stages.ts';

export interface ProcessOptions<
  Event,
  Value,
  Sent = Event,
  Key extends KeyValue = KeyValue,
  Text extends string = never,
  AtEventTime = Value,
  AtProcessingTime = AtEventTime,
> extends CommonOptions<Event, Sent, Key, Text>,
    ProcessCallbacks<Event, Value, AtEventTime, AtProcessingTime> {
  /** Each event waits for the watermark, so that a key's events and timers come in order of time. Default `false`. */
  inOrder?: boolean;
  /** Forget the state and timers of a key that has had no event for this long. Default: never. */
  expireAfter?: CheckedDuration<Text>;
}

/** What a process emits is what any of its callbacks names, in `ProcessContext<Value>`. */
type Emitted<Names> = [Names] extends [never] ? unknown : Names;
type Named<Value> = 0 extends 1 & Value ? Value : unknown extends Value ? never : Value;

const PROCESS_OPTIONS: readonly (keyof ProcessOptions<unknown, unknown>)[] = [
  'inOrder',
  'expireAfter',
  'onEvent',
  'onEventTime',
  'onProcessingTime',
];

/** A job of keyed state and timers, with no window: Flink's `KeyedProcessFunction`. */
export function defineProcess<
  Event = UncheckedEvent,
  Value = unknown,
  Sent = Event,
  Key extends KeyValue = KeyValue,
  Text extends string = never,
  AtEventTime = Value,
  AtProcessingTime = AtEventTime,
>(
  options: ProcessOptions<Event, Value, Sent, Key, Text, AtEventTime, AtProcessingTime>,
): Job<Event, JsonForm<Emitted<Named<Value> | Named<AtEventTime> | Named<AtProcessingTime>>>, Sent, KeyPartsOf<Key>>;
export function defineProcess(options: ProcessOptions<unknown, unknown>, ...extra: unknown[]): Job {
  refuseExtra('defineProcess()', [options], extra);
  requireKnownOptions('defineProcess()', options, [...COMMON_OPTIONS, ...PROCESS_OPTIONS]);
  const common = commonFieldsOf(options);
  const { onEvent, onEventTime, onProcessingTime, inOrder = false, expireAfter } = options;
  requireFunction('onEvent', onEvent, 'onEvent(event, context) {…}');
  if (onEventTime !== undefined) requireFunction('onEventTime', onEventTime, 'onEventTime(time, context) {…}');
  if (onProcessingTime !== undefined) {
    requireFunction('onProcessingTime', onProcessingTime, 'onProcessingTime(time, context) {…}');
  }
  requireOneOf('inOrder', inOrder, [true, false]);
  if (inOrder && common.eventTime === undefined) {
    throw new JobError('inOrder needs a watermark, and the process has no eventTime. Add it, or leave inOrder out.');
  }
  const expireAfterMs = expireAfter === undefined ? undefined : positiveMs('expireAfter', expireAfter);
  const stage: ProcessStageSpec<unknown> = {
    kind: 'process',
    fingerprint: {
      window: expireAfterMs === undefined ? 'global' : 'global with expireAfter',
      trigger: 'never',
      aggregate: inOrder ? 'a process in order' : 'a process',
    },
    isEndless: true,
    expireAfterMs,
    // An event that has to wait for the watermark is stored meanwhile.
    extract: inOrder ? (event) => toStored(event, 'The event') : () => null,
    build(context): Stage[] {
      const process = new ProcessStage(options, { expireAfterMs, inOrder }, context);
      return inOrder ? [new OrderBuffer(process), process] : [process];
    },
  };
  return jobOf({ ...common, allowedLatenessMs: 0, stages: [stage], firesOnlyAtEndOfInput: false });
}
