import type { WindowBounds } from '../windowing/result.ts';
import type { SourceRecord, WakeUp } from './ports.ts';

/**
 * One container's view of a job. It caches state between calls, and takes one call at a time, as Lambda gives them.
 * A call that throws has lost nothing and is to be repeated. `deadline` is when the function will be stopped.
 */
export interface Runtime {
  /** Applies records exactly once. Those of a shard are in its order. */
  ingest(records: readonly SourceRecord[], deadline: number): Promise<void>;
  wake(wakeUp: WakeUp, deadline: number): Promise<void>;
  /** Wakes every partition, and collects segments that a dead invocation left behind. */
  heartbeat(deadline: number): Promise<void>;
  /** Closes every window, as at the end of a file. For local runs: no handler calls it. */
  endInput(deadline: number, latestFiltered?: number): Promise<void>;
  /** Reads the committed state and changes nothing. */
  inspect(): Promise<PartitionView[]>;
}

export interface PartitionView {
  readonly partition: number;
  readonly watermark: number | undefined;
  readonly nextEventTimer: number | undefined;
  readonly nextProcessingTimer: number | undefined;
  readonly windows: readonly OpenWindow[];
  readonly outboxDepth: number;
}

export interface OpenWindow {
  /** `null` is the global window. */
  readonly window: WindowBounds | null;
  /** How many keys have it open, and the first few of them. */
  keys: number;
  readonly firstKeys: string[];
}
