import type { Batch } from '../sources/batch.ts';
import type { SourceRecord } from '../sources/record.ts';
import type { StateBehind } from '../sources/state-behind.ts';
import type { WakeUp } from '../wake-ups.ts';
import type { PartitionView } from './inspect.ts';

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
  /** Any of those at once. */
  step(work: Work): Promise<void>;
  /** Reads the committed state and changes nothing. */
  inspect(): Promise<PartitionView[]>;
}

/** Why a step runs. Whatever the reason, it does everything that is due. */
export interface Work {
  readonly batches?: readonly Batch[];
  readonly wakeUps?: readonly WakeUp[] | undefined;
  readonly isHeartbeat?: boolean | undefined;
  /** What the job's other partitions have sent to this one. */
  readonly fromPeers?: readonly unknown[];
  /** The caller's reason to think that some of what was sent to the partition will never come. */
  readonly behind?: StateBehind | undefined;
  readonly endsInput?: boolean;
  /** With `endsInput`: the latest timestamp among the events that were filtered. */
  readonly latestFiltered?: number | undefined;
  readonly deadline: number;
}
