import type { InfersFromJob } from '../inference.ts';
import type { Cell } from '../state/cell.ts';
import type { Window } from '../windows/window.ts';
import type { Ticks } from './ticks.ts';

export type TriggerResult = 'continue' | 'fire' | 'purge' | 'fire-and-purge';
export type TimeDomain = 'event' | 'processing';

/** Decides when a window gives a result. It keeps nothing itself: its state and timers are in the context. */
export interface Trigger<Event = unknown> {
  /** Called after the event has joined the window. */
  onElement(event: Event, timestamp: number, window: Window, context: TriggerContext): TriggerResult;
  onEventTime?(time: number, window: Window, context: TriggerContext): TriggerResult;
  onProcessingTime?(time: number, window: Window, context: TriggerContext): TriggerResult;
  /** Called with the merged session, which starts with no timers. Having it makes the trigger usable with sessions. */
  onMerge?(window: Window, context: TriggerContext): void;
  /** Called when a window is deleted. Its state and timers go with it whatever this does. */
  clear?(window: Window, context: TriggerContext): void;
}

export interface InferredTrigger<Event> extends Trigger<Event>, InfersFromJob {}

/** One key and window's state and timers. It is valid only during the call that receives it. */
export interface TriggerContext {
  readonly timeDomain: TimeDomain;
  /** `-Infinity` before the first watermark. */
  readonly watermark: number;
  /** In a processing-time timer this is the timer's own time, however late it runs. */
  readonly processingTime: number;
  registerEventTimeTimer(time: number): void;
  deleteEventTimeTimer(time: number): void;
  registerProcessingTimeTimer(time: number): void;
  deleteProcessingTimeTimer(time: number): void;
  /** Cleared when sessions merge. `get` gives a copy: a change counts once it is `set`. */
  valueState<Value>(name: string): ValueState<Value>;
  /** When sessions merge, their values are folded with `reducer`. */
  reducingState<Value>(name: string, reducer: (a: Value, b: Value) => Value): ReducingState<Value>;
}

export interface ValueState<Value> {
  get(): Value | undefined;
  set(value: Value): void;
  clear(): void;
}

export interface ReducingState<Value> {
  get(): Value | undefined;
  add(value: Value): void;
  clear(): void;
}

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
