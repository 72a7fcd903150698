import { type Aggregate, type Aggregator, isAggregate } from '../windowing/aggregates/aggregator.ts';
import { JobError, requireFunction, show } from '../windowing/errors.ts';
import type { WindowStageSpec } from '../windowing/job-spec.ts';
import { type AssignedSpec, WindowStage } from '../windowing/stages/window-stage.ts';
import { eventTimeTrigger, neverTrigger, processingTimeTrigger } from '../windowing/triggers/end-of-window.ts';
import { traitsOf } from '../windowing/triggers/traits.ts';
import type { TimeDomain, Trigger } from '../windowing/triggers/trigger.ts';
import type { WindowAssigner } from '../windowing/windows/assigner.ts';

// What is the same for a job's first stage of windows and its later ones.

export function windowStageOf<Event>(spec: AssignedSpec<Event>, sharesWindows = false): WindowStageSpec<Event> {
  const { window, trigger, aggregator, reportEmptyForMs, followsPrevious } = spec;
  return {
    ...spec,
    kind: 'window',
    fingerprint: {
      window: window.fingerprint + (reportEmptyForMs === undefined ? '' : ' with reportEmptyFor'),
      trigger: followsPrevious ? 'none' : traitsOf(trigger).kind,
      aggregate: aggregator.kind,
    },
    isEndless: window.kind === 'global',
    sharesWindows,
    extract: aggregator.extract,
    build: (context) => [new WindowStage(spec, context)],
  };
}

export function requireWindow(window: WindowAssigner<never> | undefined): void {
  if (typeof window?.placement === 'function') return;
  throw new JobError(
    `window is ${show(window)}. Give tumbling(size), sliding(size, slide), calendar(unit), session(gap) or ` +
      'globalWindow().',
  );
}

export function aggregatorOf<Event>(aggregate: Aggregate<Event, unknown>): Aggregator<Event> {
  if (isAggregate(aggregate)) return aggregate.aggregator;
  throw new JobError(`aggregate is ${show(aggregate)}. Give one such as count() or sum((order) => order.amount).`);
}

export function requireMerge(window: WindowAssigner<never>, aggregator: Aggregator<never>): void {
  if (window.kind !== 'session' || !aggregator.lacksMerge) return;
  throw new JobError(
    'aggregate() has no merge, and session windows merge. Give it one, such as merge: (a, b) => a + b, or use ' +
      'another window.',
  );
}

export function triggerOf<Event>(
  trigger: Trigger<Event> | undefined,
  window: WindowAssigner<never>,
  timeDomain: TimeDomain,
): Trigger<Event> {
  if (trigger === undefined) {
    if (window.kind === 'global') return neverTrigger();
    return timeDomain === 'event' ? eventTimeTrigger() : processingTimeTrigger();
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
  if (needsEventTime && timeDomain !== 'event') {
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

/** Whether only the end of input would ever make the window fire. */
export function neverFires(window: WindowAssigner<never>, trigger: Trigger<never> | undefined): boolean {
  return window.kind === 'global' && window.expireAfterMs === undefined && trigger === undefined;
}
