import type { TriggerContext } from '../triggers/trigger.ts';

/** One key's state and timers, and the way out for its results. It is valid only during the call that receives it. */
export interface ProcessContext<Value = unknown> extends TriggerContext {
  readonly key: string;
  /** When `key` returned an array: its items, as strings. */
  readonly keyParts: readonly string[] | undefined;
  /** The event's timestamp, or the timer's own time. In processing time, an event's is the clock. */
  readonly timestamp: number;
  /** Gives a result, once the callback has returned. */
  emit(value: Value): void;
}

/**
 * A callback that throws changes nothing, and emits nothing.
 * Each has its own type for what it emits: TypeScript would settle a shared one at the first callback, before it saw
 * the annotation on a later one.
 */
export interface ProcessCallbacks<Event, Value, AtEventTime = Value, AtProcessingTime = AtEventTime> {
  onEvent(event: Event, context: ProcessContext<Value>): void;
  onEventTime?(time: number, context: ProcessContext<AtEventTime>): void;
  onProcessingTime?(time: number, context: ProcessContext<AtProcessingTime>): void;
}
