import { JobError, show } from '../errors.ts';
import { refuseExtra } from '../extra-arguments.ts';
import { builtIn, traitsOf } from './traits.ts';
import type { InferredTrigger, Trigger, TriggerResult } from './trigger.ts';

/** Empties the window each time `inner` fires, so that each result holds only what came after the last. */
export function purgingTrigger<Event>(inner: Trigger<Event>): InferredTrigger<Event>;
export function purgingTrigger<Event>(inner: Trigger<Event>, ...extra: unknown[]): InferredTrigger<Event> {
  refuseExtra('purgingTrigger()', [inner], extra);
  if (typeof inner?.onElement !== 'function') {
    throw new JobError(`purgingTrigger() needs a trigger, but got ${show(inner)}. Pass one such as countTrigger(100).`);
  }
  const purging = (result: TriggerResult): TriggerResult => (result === 'fire' ? 'fire-and-purge' : result);
  const { kind, needsEventTime, ticks } = traitsOf(inner);
  const trigger: Trigger<Event> = { onElement: (...call) => purging(inner.onElement(...call)) };
  const { onEventTime, onProcessingTime, onMerge, clear } = inner;
  if (onEventTime) trigger.onEventTime = (...call) => purging(onEventTime.apply(inner, call));
  if (onProcessingTime) trigger.onProcessingTime = (...call) => purging(onProcessingTime.apply(inner, call));
  if (onMerge) trigger.onMerge = onMerge.bind(inner);
  if (clear) trigger.clear = clear.bind(inner);
  return builtIn({ kind: `purging(${kind})`, needsEventTime, ticks }, trigger) as InferredTrigger<Event>;
}
