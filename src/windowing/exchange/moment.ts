import type { Result, WindowBounds } from '../result.ts';
import type { TimeDomain } from '../triggers/trigger.ts';

/*
 * The exchange takes results from a job's first stage, which runs in every partition (the senders), to its later
 * stages, which run in one (the receiver). A sender notes each call on the next stage, and the receiver replays it.
 */

/** The times through which a sender has run its timers. Nothing that it sends later is earlier. */
export interface Frontier extends Readonly<Record<TimeDomain, number>> {
  /** Once the input has ended: its greatest timestamp, which a later global window gives as its time. */
  readonly endsAt?: number;
}

/** The latest word from a sender. */
export interface FrontierUpdate {
  readonly frontier: Frontier;
  readonly hasEnded?: boolean | undefined;
}

/** Earlier than any time, and unlike -Infinity it can be written as JSON. */
export const JSON_LONG_AGO = -Number.MAX_VALUE;
export const FIRST_FRONTIER: Frontier = { event: JSON_LONG_AGO, processing: JSON_LONG_AGO };

/** A call on the next stage. */
export type Call = {
  /** The key and serial, in its own partition, of the cell that made the call. */
  readonly key: string;
  readonly serial: number;
  /** The time of the timer that was running: 0 for none. */
  readonly timerTime: number;
} & (
  | { readonly kind: 'settle' }
  | { readonly kind: 'doubt' | 'end'; readonly time: number }
  | { readonly kind: 'withdraw'; readonly time: number; readonly hasMerged: boolean }
  | { readonly kind: 'pass'; readonly isLast: boolean; readonly window: WindowBounds; readonly result: SentResult }
);

/** A result, without what follows from the job and from the call's key and window. */
export interface SentResult extends Omit<Result, 'id' | 'job' | 'key' | 'keyParts' | 'window'> {
  readonly hasKeyParts: boolean;
}

/** What made the calls: one record, the timers of one time, or the end of input. */
export type Cause = 'record' | TimeDomain | 'end';

export interface StampedCall {
  readonly cause: Cause;
  /** The sender's frontier just before it. */
  readonly after: Frontier;
  readonly isFirstOfRecord: boolean;
  /** It is a result behind the watermark. */
  readonly isBehind: boolean;
  readonly call: Call;
}

/**
 * Calls with one cause. Those of timers may be cut into several, with the same `after`.
 * It travels and is stored under these names.
 */
export interface Moment {
  readonly cause: Cause;
  readonly after: Frontier;
  /** As JSON, which takes less room while it waits, and which no callback can change. */
  readonly calls: string;
  /** Whether one of them is late depends on the watermark, so it waits until every sender has reached `after`. */
  readonly waits?: true;
}

export function later(a: Frontier, b: Frontier): Frontier {
  return { ...a, event: Math.max(a.event, b.event), processing: Math.max(a.processing, b.processing) };
}
