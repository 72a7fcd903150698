import { JobError, messageOf, requireFunction, requireKnownOptions, synchronous } from '../windowing/errors.ts';
import { refuseExtra } from '../windowing/extra-arguments.ts';
import type { Result } from '../windowing/result.ts';
import { holdingPanes } from '../windowing/stages/held-panes.ts';
import type { AdmittedResult, LaterStageSpec, StageAggregator, StageSpec } from '../windowing/window-spec.ts';
import type { WindowAssigner } from '../windowing/windows/assigner.ts';
import { keyOf } from './admit.ts';
import { JOB_BRAND, type Job, type JobFields, type StageOptions } from './job.ts';
import { aggregatorOf, neverFires, requireMerge, requireWindow, triggerOf } from './window-options.ts';

type Test = NonNullable<StageSpec<never>['passes']>;

/** Makes a job of its fields. `having` and `next` each give a new one, and leave this one as it is. */
export function jobOf<Event, Value, Sent, Parts>(fields: JobFields<Event, Sent>): Job<Event, Value, Sent, Parts> {
  const job = {
    ...fields,
    having: (test: Test, ...extra: unknown[]): unknown => {
      refuseExtra('having()', [test], extra);
      return jobOf(withHaving(fields, test));
    },
    next: (options: StageOptions<Result, unknown>, ...extra: unknown[]): unknown => {
      refuseExtra('next()', [options], extra);
      return jobOf(withStage(fields, options));
    },
    [JOB_BRAND]: true,
  };
  return Object.freeze(job) as unknown as Job<Event, Value, Sent, Parts>;
}

function withHaving<Event, Sent>(job: JobFields<Event, Sent>, test: Test): JobFields<Event, Sent> {
  requireFunction('The argument of having()', test, 'having((total) => total > 100)');
  const and = (earlier: Test | undefined): Test =>
    earlier ? (value, firing) => synchronous(earlier(value, firing)) && test(value, firing) : test;
  const last = job.laterStages.at(-1);
  if (last === undefined) return { ...job, passes: and(job.passes) };
  return { ...job, laterStages: job.laterStages.with(-1, { ...last, passes: and(last.passes) }) };
}

function withStage<Event, Sent>(
  job: JobFields<Event, Sent>,
  options: StageOptions<Result, unknown>,
): JobFields<Event, Sent> {
  requireKnownOptions('next()', options, ['filter', 'key', 'window', 'trigger', 'aggregate']);
  const { filter, key, trigger } = options;
  if (filter !== undefined) requireFunction('The filter of next()', filter, '(result) => result.value > 0');
  if (key !== undefined) requireFunction('The key of next()', key, '(result) => result.keyParts[0]');
  const sharesWindows = options.window === undefined;
  const window = options.window === undefined ? sameWindows(job) : options.window;
  requireWindow(window);
  const aggregator = aggregatorOf(options.aggregate);
  requireMerge(window, aggregator);
  const stage: LaterStageSpec = {
    window,
    trigger: triggerOf(trigger, window, job.timeDomain),
    aggregator: holdingPanes(aggregator) as StageAggregator<Result>,
    passes: undefined,
    reportEmptyForMs: undefined,
    followsPrevious: sharesWindows && trigger === undefined,
    sharesWindows,
    admit(result, timestamp): AdmittedResult | undefined {
      let callback = 'filter';
      try {
        if (filter !== undefined && !synchronous(filter(result))) return undefined;
        callback = 'key';
        const ownKey = key === undefined ? '' : keyOf(key(result));
        callback = 'window';
        const detail = window.detailOf?.(result);
        callback = 'aggregate';
        return { key: ownKey, detail, input: aggregator.extract(result, timestamp) };
      } catch (error) {
        throw new Error(`${callback}: ${messageOf(error)}`);
      }
    },
  };
  const firesOnlyAtEndOfInput = job.firesOnlyAtEndOfInput || (!sharesWindows && neverFires(window, trigger));
  return { ...job, laterStages: [...job.laterStages, stage], firesOnlyAtEndOfInput };
}

/** The last stage's windows. The next stage is told each result's bounds, and so needs no zone, and never expires. */
function sameWindows<Event>(job: JobFields<Event, unknown>): WindowAssigner<Result> {
  const { window } = job.laterStages.at(-1) ?? job;
  const isProcess = job.processStages !== undefined && job.laterStages.length === 0;
  if (isProcess || window.kind === 'session') {
    throw new JobError(
      `next() has no window, and ${isProcess ? 'a process has none to share' : 'each key has sessions of its own'}. ` +
        "Give it a window, such as tumbling('1h').",
    );
  }
  const shared = { ...window, shape: 'the same windows', detailOf: undefined };
  return shared.kind === 'global' ? { ...shared, expireAfterMs: undefined } : shared;
}
