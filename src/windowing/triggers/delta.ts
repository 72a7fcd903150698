import { JobError, requireFunction, show } from '../errors.ts';
import { refuseExtra } from '../extra-arguments.ts';
import { builtIn } from './traits.ts';
import type { InferredTrigger, TriggerResult } from './trigger.ts';

/** Fires when an event is more than `threshold` from the one that last fired it, or from the window's first. */
export function deltaTrigger<Event>(
  threshold: number,
  delta: (last: Event, next: Event) => number,
): InferredTrigger<Event>;
export function deltaTrigger<Event>(
  threshold: number,
  delta: (last: Event, next: Event) => number,
  ...extra: unknown[]
): InferredTrigger<Event> {
  refuseExtra('deltaTrigger()', [threshold, delta], extra);
  if (!Number.isFinite(threshold)) {
    throw new JobError(`The threshold of deltaTrigger() is ${show(threshold)}. Give a finite number.`);
  }
  requireFunction('The second argument of deltaTrigger()', delta, '(last, next) => next.price - last.price');
  return builtIn<Event>(
    { kind: 'delta', needsEventTime: false },
    {
      onElement(event, _timestamp, _window, context): TriggerResult {
        const state = context.valueState<Event>('last-element');
        const last = state.get();
        const fires = last !== undefined && delta(last, event) > threshold;
        if (fires || last === undefined) state.set(event);
        return fires ? 'fire' : 'continue';
      },
    },
  ) as InferredTrigger<Event>;
}
