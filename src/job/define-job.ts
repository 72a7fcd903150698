import type { Aggregate, ValueOrEmpty } from '../windowing/aggregates/aggregator.ts';
import { type CheckedDuration, type Duration, nonNegativeMs, positiveMs } from '../windowing/duration.ts';
import { JobError, requireKnownOptions, requireOneOf, show } from '../windowing/errors.ts';
import type { Evictor } from '../windowing/evictors/evictor.ts';
import { refuseExtra } from '../windowing/extra-arguments.ts';
import type { JsonForm } from '../windowing/result.ts';
import type { Trigger } from '../windowing/triggers/trigger.ts';
import type { OnClose, StageAggregator } from '../windowing/window-spec.ts';
import type { WindowAssigner } from '../windowing/windows/assigner.ts';
import { COMMON_OPTIONS, type CommonOptions, commonFieldsOf } from './common-options.ts';
import type { UncheckedEvent } from './input/json.ts';
import type { Job, KeyPartsOf, KeyValue } from './job.ts';
import { jobOf } from './stages.ts';
import { aggregatorOf, neverFires, requireMerge, requireWindow, triggerOf, windowStageOf } from './window-options.ts';

export interface JobOptions<
  Event,
  Value,
  Sent = Event,
  Key extends KeyValue = KeyValue,
  OrEmpty = unknown,
  EmptyFor extends Duration | undefined = undefined,
  Text extends string = never,
> extends CommonOptions<Event, Sent, Key, Text> {
  window: WindowAssigner<NoInfer<Event>>;
  /** When a window gives a result. Default: at its end. */
  trigger?: Trigger<NoInfer<Event>>;
  /** Takes events out of a window at each firing. The window then keeps its events. Default: none. */
  evictor?: Evictor<NoInfer<Event>>;
  aggregate: Aggregate<Event, Value, OrEmpty>;
  /** How long after its end a window still takes events. Default 0. */
  allowedLateness?: CheckedDuration<Text>;
  /** Leave out an early firing when no event has arrived since the last result. Default `false`. */
  skipUnchanged?: boolean;
  /** When a window that is being deleted gives a last result. Default `'if-unreported'`; Flink's is `'never'`. */
  onClose?: OnClose;
  /** For this long after a key's last window with an event, its empty windows give a result too. Default: none do. */
  reportEmptyFor?: (EmptyFor | NoInfer<Duration>) & CheckedDuration<Text>;
}

const WINDOW_OPTIONS: readonly (keyof JobOptions<unknown, unknown>)[] = [
  'window',
  'trigger',
  'evictor',
  'aggregate',
  'allowedLateness',
  'skipUnchanged',
  'onClose',
  'reportEmptyFor',
];

/** Checks a job and fills in its defaults. Make the result the job file's default export. */
export function defineJob<
  Event = UncheckedEvent,
  Value = unknown,
  Sent = Event,
  Key extends KeyValue = KeyValue,
  OrEmpty = unknown,
  EmptyFor extends Duration | undefined = undefined,
  Text extends string = never,
>(
  options: JobOptions<Event, Value, Sent, Key, OrEmpty, EmptyFor, Text>,
): Job<Event, JsonForm<[EmptyFor] extends [undefined] ? Value : ValueOrEmpty<Value, OrEmpty>>, Sent, KeyPartsOf<Key>>;
export function defineJob(options: JobOptions<unknown, unknown>, ...extra: unknown[]): Job {
  refuseExtra('defineJob()', [options], extra);
  requireKnownOptions('defineJob()', options, [...COMMON_OPTIONS, ...WINDOW_OPTIONS]);
  const common = commonFieldsOf(options);
  const { window, skipUnchanged = false, onClose = 'if-unreported' } = options;
  requireWindow(window);
  const aggregator = withEvictor(options.aggregate, options.evictor);
  requireMerge(window, aggregator);
  requireOneOf('skipUnchanged', skipUnchanged, [true, false]);
  requireOneOf('onClose', onClose, ['if-unreported', 'always', 'never']);
  const allowedLatenessMs = nonNegativeMs('allowedLateness', options.allowedLateness ?? 0);
  if (allowedLatenessMs > 0 && common.eventTime === undefined) {
    throw new JobError(
      `allowedLateness is ${show(options.allowedLateness)}, but nothing is late in processing time. ` +
        'Add eventTime, or leave allowedLateness out.',
    );
  }
  const stage = windowStageOf({
    window,
    trigger: triggerOf(options.trigger, window, common.timeDomain),
    aggregator,
    allowedLatenessMs,
    skipUnchanged,
    onClose,
    reportEmptyForMs: reportEmptyMs(options.reportEmptyFor, window),
    followsPrevious: false,
  });
  const firesOnlyAtEndOfInput = neverFires(window, options.trigger);
  return jobOf({ ...common, allowedLatenessMs, stages: [stage], firesOnlyAtEndOfInput });
}

function withEvictor<Event>(
  aggregate: Aggregate<Event, unknown>,
  evictor: Evictor<Event> | undefined,
): StageAggregator<Event> {
  const aggregator = aggregatorOf(aggregate);
  if (evictor === undefined) return aggregator;
  if (typeof evictor?.around === 'function') return evictor.around(aggregator);
  throw new JobError(
    `evictor is ${show(evictor)}. Give countEvictor(n), timeEvictor(duration) or deltaEvictor(threshold, delta).`,
  );
}

function reportEmptyMs(duration: Duration | undefined, { kind }: WindowAssigner<never>): number | undefined {
  if (duration === undefined) return undefined;
  if (kind === 'tumbling' || kind === 'sliding') return positiveMs('reportEmptyFor', duration);
  throw new JobError(
    `reportEmptyFor is ${show(duration)}, but a ${kind} window exists only where there are events. ` +
      'Use tumbling(), sliding() or calendar(), or leave reportEmptyFor out.',
  );
}
