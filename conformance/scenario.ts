export type TimeSpec = 'event' | 'processing';

export type WindowSpec = { readonly time: TimeSpec } & (
  | { readonly kind: 'tumbling'; readonly size: number; readonly offset: number }
  | { readonly kind: 'sliding'; readonly size: number; readonly slide: number; readonly offset: number }
  | { readonly kind: 'session'; readonly gap: number }
  | { readonly kind: 'global' }
);

/** The delta between two elements is `next.ts - last.ts`: signed, so that swapped arguments show. */
export type TriggerSpec = { readonly purging: boolean } & (
  | { readonly kind: 'default' | 'event-time' | 'processing-time' }
  | { readonly kind: 'continuous-event-time' | 'continuous-processing-time'; readonly interval: number }
  | { readonly kind: 'count'; readonly count: number }
  | { readonly kind: 'delta'; readonly threshold: number }
);

/** Five ways to add up the values, each with its own kind of window state. */
export type AggregateSpec = 'sum' | 'top' | 'reduce' | 'aggregate' | 'process';

export interface Element {
  readonly key: string;
  readonly value: number;
  readonly ts: number;
}

export type Step = Element | { readonly watermark: number } | { readonly processingTime: number };

/** A job and a script to play through it. All times are milliseconds. */
export interface Scenario {
  readonly window: WindowSpec;
  readonly trigger: TriggerSpec;
  readonly allowedLateness: number;
  readonly aggregate: AggregateSpec;
  /** The clock before the first step. */
  readonly now: number;
  readonly steps: readonly Step[];
}

/** `time` is that of the timer or element that fired the window. The global window's bounds are null. */
export type Firing = readonly [
  step: number,
  key: string,
  start: number | null,
  end: number | null,
  value: number,
  time: number,
];

/** What an engine did with a scenario. */
export interface Answer {
  /** In the order emitted. */
  readonly results: readonly Firing[];
  /** The steps whose elements were reported late. */
  readonly late: readonly number[];
  /** The step at which the engine threw, and the script stopped. */
  readonly error?: { readonly step: number; readonly message: string };
}

export function isElement(step: Step): step is Element {
  return 'key' in step;
}
