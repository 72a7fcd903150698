import type { Reject } from '../../job/reject.ts';
import type { Failure, LateResult, Result } from '../../windowing/result.ts';

/** A result that a sink can never take, such as one too large for it. */
export interface RefusedResult {
  readonly result: Result;
  readonly message: string;
}

export interface ResultBatch {
  /** At most 1,000, in the order in which they fired. */
  readonly results: readonly Result[];
  /** The job's `stateVersion` when they fired. */
  readonly stateVersion: number;
}

export interface ResultSink {
  /** Short, and the same in every deployment: the outbox keeps the sink's progress under it. */
  readonly name: string;
  /**
   * Resolves when every result is delivered or refused for good; after a throw the whole batch comes again.
   * Keeps the order within a key and window, and starts nothing new once `signal` has aborted.
   */
  send(batch: ResultBatch, signal: AbortSignal): Promise<RefusedResult[]>;
}

export interface RejectBatch {
  /** Unique, and safe in an object key. A redelivery has the same name, time and entries. */
  readonly name: string;
  /** When the batch was committed. */
  readonly time: number;
  readonly entries: readonly (Reject | Failure | LateResult)[];
}

export interface RejectSink {
  send(batch: RejectBatch, signal: AbortSignal): Promise<void>;
}
