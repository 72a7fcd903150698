import { type Outboxes, outboxesOf } from '../outbox/outbox.ts';
import type { Cursor, Offset } from '../sources/cursor.ts';
import type { Progress } from '../sources/progress.ts';
import { type Blob, blobName, parseSegmentName } from '../storage/segments.ts';
import type { WakeUps } from '../wake-ups.ts';
import type { Gaps } from '../watermarks/gaps.ts';
import type { StateLog } from './state-log.ts';

/**
 * All that a partition knows, or names. It is one item, and writing it is the only point of commitment, so the offsets,
 * the state and the undelivered results always agree. What is too large for the item is in segments that it names.
 * `LONG_AGO` is stored as null, so no other null or infinite number may be put here.
 */
export interface Checkpoint extends Outboxes, Gaps {
  stateVersion: number;
  /** The job's options that the state depends on, by name. */
  fingerprint: Fingerprint;
  /** A random id that is new whenever the state starts afresh or is recovered, so that no cache outlives it. */
  epoch: string;
  time: Time;
  progress: Progress;
  state: StateLog;
  wakeUps: WakeUps;
  /** Only in a job whose partitions send to one another: what this one knows of the others. */
  peers?: unknown;

  /** The most partitions that any `stateVersion` has had. Those out of use may still have output to deliver. */
  mostPartitions: number;
  /** Partition 0 only: the last change of `partitions`. */
  repartition?: Repartition | undefined;
  /** The `stateVersion` of the last such change that this partition took up. */
  partitionedAt?: number | undefined;
  /** What earlier releases stored in place of `repartition`. */
  startOffsets?: Record<string, Offset> | undefined;
  /** Records may be on their way to this partition, though it has applied none. */
  isRouted?: true | undefined;
  /** A change of `partitions` dropped this partition's open windows, and no step has said so yet. */
  owesWarning?: true;
  /** The state is of this `stateVersion`. It is stored under a higher one, so that its own code can commit no more. */
  fenced?: { readonly stateVersion: number; readonly by: number } | undefined;

  /** When the state was last found to be behind what the job had already done. */
  recoveredAt?: number | undefined;
  /** Since a recovery, windows that start before `startedBefore` add `from` to their panes, so that no id repeats. */
  panes?: { readonly from: number; readonly startedBefore: number } | undefined;
  /** The time under which the state was last made again from the stream. The stages of a job must agree on it. */
  rebuiltAt?: number | undefined;
  /** The latest time that may have been stored outside the table, by which a restore is noticed. */
  witnessedAt?: number | undefined;
  /** The last time that undelivered results or rejects turned out to be missing from storage. */
  lostOutput?: { readonly at: number; readonly count: number } | undefined;
}

export type Fingerprint = Record<string, string>;

export interface Time {
  watermark: number;
  /** The watermark that this `stateVersion` took over from the one before. */
  startedAt?: number | undefined;
  /** The one before had closed the windows that end by this time. Absent where that is `startedAt`. */
  closedThrough?: number | undefined;
  /** The watermark's timers did not all fit one commit. */
  advancing: boolean;
  /** The operator's clock, which stops at a timer's own time when timers do not all fit one commit. */
  clock: number;
  /** The latest time that a step has acted on. No later step takes the time to be earlier. */
  passed: number;
  /** Kept here so that a step with nothing due need not load the state. */
  nextEventTimer?: number | undefined;
  nextProcessingTimer?: number | undefined;
}

/** How far the former partitions had got when `partitions` was changed. Every partition starts from there. */
export interface Repartition {
  /** The first that has the new partitions. */
  readonly stateVersion: number;
  readonly formerPartitions: number;
  /** With `shuffle`, how many writers the job has from then on. */
  readonly writers: number;
  readonly watermark: number;
  readonly passed: number;
  /** Earlier releases stored neither of these, and the watermark then stands in. */
  readonly closedThrough?: number;
  /** Past every timestamp that a former partition may have counted. */
  readonly beganAt?: number;
  readonly cursors: Record<string, Cursor>;
}

export function blobsOf(checkpoint: Checkpoint): Blob[] {
  const { snapshot, deltas } = checkpoint.state;
  // Safety rule: keeping the segments of undelivered messages.
  const undelivered = outboxesOf(checkpoint).flatMap(({ log }) => log.links);
  return [...(snapshot.blob ? [snapshot.blob] : []), ...deltas.links, ...undelivered];
}

/**
 * The segments that no checkpoint will ever name again, judged by one that was read or written. A segment with a higher
 * version may belong to a commit that has yet to land.
 */
export function collectable(names: readonly string[], checkpoint: Checkpoint, checkpointVersion: number): string[] {
  const { compaction } = checkpoint.state;
  const named = new Set([...blobsOf(checkpoint), ...(compaction ? [compaction] : [])].map(blobName));
  return names.filter((name) => {
    const { version, blob } = parseSegmentName(name);
    // Safety rule: the collection rule.
    return version <= checkpointVersion && !named.has(blob);
  });
}
