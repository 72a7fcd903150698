import type { Having } from '../windowing/emitter.ts';
import { JobError, messageOf, requireFunction, requireKnownOptions, synchronous } from '../windowing/errors.ts';
import { refuseExtra } from '../windowing/extra-arguments.ts';
import type { AdmittedResult, JobSpec, LaterStageSpec, StageSpec } from '../windowing/job-spec.ts';
import type { Result } from '../windowing/result.ts';
import { holdingPanes } from '../windowing/stages/held-panes.ts';
import type { AssignedSpec } from '../windowing/stages/window-stage.ts';
import type { StageAggregator } from '../windowing/window-spec.ts';
import type { WindowAssigner } from '../windowing/windows/assigner.ts';
import { keyOf } from './admit.ts';
import { JOB_BRAND, type Job, type JobFields, type StageOptions } from './job.ts';
import { aggregatorOf, neverFires, requireMerge, requireWindow, triggerOf, windowStageOf } from './window-options.ts';

/** Makes a job of its fields. `having` and `next` each give a new one, and leave this one as it is. */
export function jobOf<Event, Value, Sent, Parts>(fields: JobFields<Event, Sent>): Job<Event, Value, Sent, Parts> {
  const job = {
    ...fields,
    having: (test: Having, ...extra: unknown[]): unknown => {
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

function withHaving<Event, Sent>(job: JobFields<Event, Sent>, test: Having): JobFields<Event, Sent> {
  requireFunction('The argument of having()', test, 'having((total) => total > 100)');
  const and = (earlier: Having | undefined): Having =>
    earlier ? (value, firing) => synchronous(earlier(value, firing)) && test(value, firing) : test;
  const last = lastStageOf(job);
  const stages = [...job.stages.slice(0, -1), { ...last, having: and(last.having) }];
  return { ...job, stages: stages as unknown as typeof job.stages };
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
  const window = options.window === undefined ? sameWindows(lastStageOf(job)) : options.window;
  requireWindow(window);
  const aggregator = aggregatorOf(options.aggregate);
  requireMerge(window, aggregator);
  const [first] = job.stages;
  const spec: AssignedSpec<Result> = {
    window,
    trigger: triggerOf(trigger, window, job.timeDomain),
    aggregator: holdingPanes(aggregator) as StageAggregator<Result>,
    allowedLatenessMs: job.allowedLatenessMs,
    skipUnchanged: first.kind === 'window' && first.skipUnchanged,
    onClose: first.kind === 'window' ? first.onClose : 'if-unreported',
    reportEmptyForMs: undefined,
    followsPrevious: sharesWindows && trigger === undefined,
  };
  const stage: LaterStageSpec = {
    ...windowStageOf(spec, sharesWindows),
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
  return { ...job, stages: [...job.stages, stage], firesOnlyAtEndOfInput };
}

function lastStageOf(job: JobSpec<never>): StageSpec<never> {
  return job.stages.at(-1) as StageSpec<never>;
}

/** For the next stage to share. That is told each result's bounds, and so needs no zone, and never expires. */
function sameWindows(stage: StageSpec<never>): WindowAssigner<Result> {
  const isProcess = stage.kind === 'process';
  if (isProcess || stage.window.kind === 'session') {
    throw new JobError(
      `next() has no window, and ${isProcess ? 'a process has none to share' : 'each key has sessions of its own'}. ` +
        "Give it a window, such as tumbling('1h').",
    );
  }
  const shared = { ...stage.window, fingerprint: 'the same windows', detailOf: undefined };
  return shared.kind === 'global' ? { ...shared, expireAfterMs: undefined } : shared;
}
