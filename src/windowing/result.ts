export type Json = null | boolean | number | string | Json[] | { [name: string]: Json };

/** The type of `Value` once it is in a result: a `Date`, or anything else with `toJSON`, is replaced. */
export type JsonForm<Value> = Value extends { toJSON(): infer Form }
  ? Form
  : Value extends object
    ? { [Name in keyof Value]: JsonForm<Value[Name]> }
    : Value;

/** `start` is included and `end` is not. Both are epoch milliseconds. */
export interface WindowBounds {
  readonly start: number;
  readonly end: number;
}

export type Timing = 'early' | 'on-time' | 'late';

export interface Result<Value = unknown> {
  /** The same on every redelivery, and different for every other result. Treat it as opaque. */
  readonly id: string;
  readonly job: string;
  readonly key: string;
  /** When `key` returned an array: its items, as strings. `key` is then their JSON text. */
  readonly keyParts?: readonly string[];
  /** `null` for the global window. */
  readonly window: WindowBounds | null;
  readonly value: Value;
  readonly timing: Timing;
  /** Counts this key and window's results from 0. */
  readonly pane: number;
  /** The window is gone: nothing follows. */
  readonly final: boolean;
  /** The value may lack events. Absent otherwise. */
  readonly partial?: true;
  /** The timer's own time, or the timestamp of the event that fired it. */
  readonly time: number;
  /** On a merged session's first result: the windows, already reported, that it supersedes. */
  readonly replaces?: readonly WindowBounds[];
}

/** Why a record was not counted. */
export interface Refusal {
  readonly reason: 'late' | 'invalid' | 'future';
  readonly message: string;
}

/** Something went wrong that is no record's fault: a callback threw, or a sink refused a result. */
export interface Failure {
  readonly reason: 'failed';
  readonly message: string;
  readonly key: string;
  readonly window: WindowBounds | null;
  /** The window's contents in their stored form, when the failure would otherwise have lost them. */
  readonly contents?: Json;
  /** The whole result, when a sink refused it. */
  readonly result?: Result;
}

/** A result that a later stage did not count, because its window there had closed. It has no record to send again. */
export interface LateResult {
  readonly reason: 'late';
  readonly message: string;
  /** The key and the window of the stage that gave it. */
  readonly key: string;
  readonly window: WindowBounds | null;
  /** The whole result. */
  readonly contents: Json;
  readonly record?: undefined;
  readonly source?: undefined;
}

/** What `having` is told of a firing, beside its value. */
export type FiringInfo = Pick<Result, 'key' | 'keyParts' | 'window' | 'timing' | 'final' | 'partial'>;
