import type { Cell } from '../state/cell.ts';
import type { Ticks } from './ticks.ts';
import type { Trigger } from './trigger.ts';

/** What is known about a built-in trigger without running it. */
export interface TriggerTraits {
  /** Part of the state's fingerprint, so it never changes. */
  readonly kind: string;
  readonly needsEventTime: boolean;
  /**
   * A shortcut for a window that has not ended, and whose bounds have not changed since an event that is still
   * unreported. True if it has done all that `onElement` would, and that was to continue; if false, it did nothing.
   */
  readonly takesRoutineEvent?: (cell: Cell) => boolean;
  /** A continuous trigger's. The operator pauses them, or skips some, where they would only repeat a value. */
  readonly ticks?: Ticks | undefined;
}

/** The window's first event set the timers, and they keep themselves going until its end. */
export const isArmedAlready = (): boolean => true;

const TRAITS = Symbol.for('earlyfire.trigger');

/** The traits are not enumerable: a trigger spread from a built-in one is the user's own. */
export function builtIn<Event>(traits: TriggerTraits, trigger: Trigger<Event>): Trigger<Event> {
  if (!traits.kind.includes('custom') && trigger.onEventTime) Object.assign(trigger.onEventTime, { [TRAITS]: traits });
  return Object.freeze(Object.defineProperty(trigger, TRAITS, { value: traits }));
}

/** Whether its event-time timers go to a built-in trigger's code, as they still do in a copy of one. */
export function hasBuiltInTimers({ onEventTime }: Trigger<never>): boolean {
  return onEventTime !== undefined && TRAITS in onEventTime;
}

export function traitsOf(trigger: Trigger<never>): TriggerTraits {
  return (trigger as { [TRAITS]?: TriggerTraits })[TRAITS] ?? { kind: 'custom', needsEventTime: false };
}
