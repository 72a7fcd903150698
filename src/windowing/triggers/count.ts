import { requireCount } from '../errors.ts';
import { refuseExtra } from '../extra-arguments.ts';
import type { Cell } from '../state/cell.ts';
import { findSlot } from '../state/state-slot.ts';
import { builtIn } from './traits.ts';
import type { ReducingState, Trigger, TriggerContext, TriggerResult } from './trigger.ts';

const plus = (a: number, b: number): number => a + b;

/** The events since the count last started. */
export function eventsSeen(context: TriggerContext): ReducingState<number> {
  return context.reducingState('count', plus);
}

/** Counts one event. True, and the count starts again, when it has reached `limit`. */
export function countUpTo(limit: number, context: TriggerContext): boolean {
  const seen = eventsSeen(context);
  seen.add(1);
  if ((seen.get() as number) < limit) return false;
  seen.clear();
  return true;
}

/** `countUpTo` for an event that neither starts the count nor completes it. */
export function countingBelow(limit: number): (cell: Cell) => boolean {
  return (cell: Cell): boolean => {
    const slot = findSlot(cell.state, 'count', true);
    if (slot === undefined || slot.unfolded !== undefined || (slot.value as number) + 1 >= limit) return false;
    (slot.value as number)++;
    return true;
  };
}

/** Fires after every `count` events of a key and window. */
export function countTrigger(count: number): Trigger;
export function countTrigger(count: number, ...extra: unknown[]): Trigger {
  refuseExtra('countTrigger()', [count], extra);
  requireCount('The count of countTrigger()', count);
  return builtIn(
    { kind: 'count', needsEventTime: false, takesRoutineEvent: countingBelow(count) },
    {
      onElement: (_event, _timestamp, _window, context): TriggerResult =>
        countUpTo(count, context) ? 'fire' : 'continue',
      onMerge(): void {},
    },
  );
}
