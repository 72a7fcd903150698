import type { InfersFromJob } from '../inference.ts';
import type { Window } from '../windows/window.ts';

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
