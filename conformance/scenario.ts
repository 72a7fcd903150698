export type TimeSpec = 'event' | 'processing';

export type WindowSpec = { readonly time: TimeSpec } & (
  | { readonly kind: 'tumbling'; readonly size: number; readonly offset: number }
  | { readonly kind: 'sliding'; readonly size: number; readonly slide: number; readonly offset: number }
  // With `dynamic`, each element has a gap of its own, and this one is only typical of them.
  | { readonly kind: 'session'; readonly gap: number; readonly dynamic?: boolean }
  | { readonly kind: 'global' }
);

/** The delta between two elements is `next.ts - last.ts`: signed, so that swapped arguments show. */
export type TriggerSpec = { readonly purging: boolean } & (
  | { readonly kind: 'default' | 'event-time' | 'processing-time' }
  | { readonly kind: 'continuous-event-time' | 'continuous-processing-time'; readonly interval: number }
  | { readonly kind: 'count'; readonly count: number }
  | { readonly kind: 'delta'; readonly threshold: number }
  // A trigger written by a user: each element sets an event-time timer `delay` after its timestamp, which fires.
  | { readonly kind: 'custom'; readonly delay: number }
);

/** `limit` is the count, the duration or the threshold. The delta is the trigger's. */
export interface EvictorSpec {
  readonly kind: 'count' | 'time' | 'delta';
  readonly limit: number;
  readonly after: boolean;
}

/** A second stage, with the default trigger, that adds up the first one's sums. */
export interface StageSpec {
  /** Left out, the stage shares the first one's tumbling windows. Flink is given the same assigner twice. */
  readonly window?: WindowSpec;
  /** The new key of each of the first stage's keys. */
  readonly keys: Readonly<Record<string, string>>;
  /** How sums that divide by 3 are left out, if they are. In Flink both are a filter between the operators. */
  readonly drops?: 'filter' | 'having';
  readonly aggregate: Exclude<AggregateSpec, 'reduce'>;
}

/** Five ways to add up the values, each with its own kind of window state. */
export type AggregateSpec = 'sum' | 'top' | 'reduce' | 'aggregate' | 'process';

export interface Element {
  readonly key: string;
  readonly value: number;
  readonly ts: number;
  readonly gap?: number;
}

/** `end` is the end of input, which in Flink is the greatest watermark. */
export type Step =
  Element | { readonly watermark: number } | { readonly processingTime: number } | { readonly end: true };

/** A job and a script to play through it. All times are milliseconds. */
export type Scenario = WindowScenario | ProcessScenario;

interface Script {
  /** The clock before the first step. */
  readonly now: number;
  readonly steps: readonly Step[];
}

export interface WindowScenario extends Script {
  readonly window: WindowSpec;
  readonly trigger: TriggerSpec;
  readonly allowedLateness: number;
  readonly aggregate: AggregateSpec;
  readonly evictor?: EvictorSpec;
  readonly next?: StageSpec;
}

export interface ProcessScenario extends Script {
  readonly time: TimeSpec;
  readonly process: Readonly<Record<Callback, readonly Action[]>>;
}

export const CALLBACKS = ['onEvent', 'onEventTime', 'onProcessingTime'] as const;
export type Callback = (typeof CALLBACKS)[number];

/**
 * One statement of a callback, as process-job.ts and ScriptedProcess.java run it. A key has a `total` in reducing state,
 * and in value state the time that is `due`, and a `credit` of timers that may be set in the past.
 */
export type Action = { readonly when: Condition } & (
  | { readonly does: 'emit' | 'add' | 'clear-total' | 'clear-due' | 'grant-credit' }
  | { readonly does: 'delete-due'; readonly domain: TimeSpec }
  | {
      /** `register-due` also stores the timer's time as `due`. */
      readonly does: 'register' | 'register-due' | 'delete';
      readonly domain: TimeSpec;
      readonly from: 'timestamp' | 'watermark' | 'clock';
      readonly delay: number;
    }
);

/** `even` and `is-due` are about the timestamp. `credit` spends one. */
export type Condition = 'always' | 'even' | 'has-due' | 'no-due' | 'is-due' | 'credit';

/** `time` is that of the timer or element that fired the window. The global window's bounds are null, as are a process's. */
export type Firing = readonly [
  step: number,
  key: string,
  start: number | null,
  end: number | null,
  /** A sum, or what a process saw. */
  value: number | string,
  time: number,
];

/** What an engine did with a scenario. */
export interface Answer {
  /** In the order emitted. */
  readonly results: readonly Firing[];
  /** The steps whose elements were reported late. */
  readonly late: readonly number[];
  /** What happened inside Flink that its results do not show, for the count of coverage. */
  readonly observed?: readonly string[];
  /** The step at which the engine threw, and the script stopped. */
  readonly error?: { readonly step: number; readonly message: string };
}

export function isElement(step: Step): step is Element {
  return 'key' in step;
}
