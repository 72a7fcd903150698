import type { Job } from '../../job/job.ts';
import type { Platform } from '../platform.ts';
import type { RecentIds } from '../recent-ids.ts';
import type { Waiting } from '../watermarks/blockers.ts';
import type { Gap, Gaps } from '../watermarks/gaps.ts';
import type { Once } from '../within.ts';
import type { Batch } from './batch.ts';
import type { Standing } from './cursor.ts';
import type { Progress, ShardProgress } from './progress.ts';
import type { ParsedRecord, SourceRecord } from './record.ts';

/** Where a job's records come from. Lambda delivers them, and the source says which are new and what may be missing. */
export interface Source {
  /** Tells this source from any other: its ARN. */
  readonly id: string;
  /** Whether a shard's records come in order of arrival, so that their timestamps say how far it has got. */
  readonly isOrdered: boolean;
  /** Whether a batch that is failed after its commit is sure to be known for a repeat, however late it comes again. */
  readonly knowsEveryRepeat: boolean;
  /** How long the ids of its records are remembered. */
  readonly redeliverySpanMs: number;
  /** How often to compare a busy partition's state with a time kept elsewhere, since no record shows a restore. */
  readonly witnessEveryMs: number;
  createReader(setting: ReaderSetting): SourceReader;
  /** Drops the ids of records that can no longer come again. */
  expireIds?(progress: Progress, ids: RecentIds): void;
  /** Lambda has gone past `progress`. The source either sets it to catch up, or gives the gap that is left. */
  rewind(progress: Progress, job: Job, now: number): Gap | undefined;
}

/** The part of a partition's checkpoint that a source reads and changes. */
export interface SourceState extends Gaps {
  /** What was found out under another epoch is of no use, since the offsets may have gone back. */
  readonly epoch: string;
  readonly progress: Progress;
  readonly time: Waiting & { readonly nextProcessingTimer?: number | undefined };
  readonly recoveredAt?: number | undefined;
  /** The `stateVersion` at which `partitions` was last changed. */
  readonly partitionedAt?: number | undefined;
}

export interface ReaderSetting {
  readonly job: Job;
  readonly platform: Platform;
  readonly partition: number;
  /** Names the step in a lease. */
  readonly holder: string;
  /** Shared by all the partitions of an invocation. */
  readonly once: Once;
  /** The step is a heartbeat's, and so looks at every shard that has been silent. */
  readonly visits: boolean;
  /** A wake-up may spend long on a shard's empty history. A batch has records waiting behind it, and does not. */
  readonly maySearch: boolean;
  /** No search goes on past this time. */
  readonly searchUntil: number;
}

/**
 * What one step asks of the source. An answer stays true, so the reader keeps it, and gives it to whichever state the
 * step ends up committing onto.
 */
export interface SourceReader {
  readonly idleness: IdlenessChecks;
  /** Of use only while the progress has `catchUp`. */
  readonly catchUp?: CatchUp;
  /** Makes the calls that `state` shows to be needed before `batches`, and notes the answers in it. */
  ask(state: SourceState, batches: readonly Batch[], now: number, isInAHurry: boolean): Promise<Answer>;
  /** Whether nothing lies between the batch and what has been applied. If that is not known, it has to wait. */
  follows(state: SourceState, batch: Batch): boolean;
  /** `ids` is where the source may remember the records that it has seen. */
  track(state: SourceState, batch: Batch, ids: RecentIds, now: number): Tracker;
  noteCommit?(): void;
}

/** After a call, the state is too old to commit onto. It is to be read anew, and the reader asked again. */
export type Answer = 'called' | { readonly losses: readonly Gap[] };

/** Tells one batch's new records from its repeats, and moves the shard's progress over those that are applied. */
export interface Tracker {
  readonly shard: ShardProgress;
  /** Records that were counted, though they may have been applied before and forgotten since. */
  readonly possibleRepeats: number;
  standingOf(parsed: ParsedRecord): Standing;
  /** Asked only by a partition that has a use for the record. It remembers the record, and says if it had already. */
  isRedelivery(record: SourceRecord): boolean;
  advance(parsed: ParsedRecord, standing: Standing, next: ParsedRecord | undefined): void;
  /** Gives a time before which no record that is still to come has arrived. */
  finish(applied: readonly SourceRecord[], oldestArrival: number): number;
}

/** The job's own reading of records that Lambda has gone past. One step at a time does it. */
export interface CatchUp {
  hasLease(state: SourceState): boolean;
  /** What has been read and is to be applied now, if this step has the lease. */
  stretch(state: SourceState): Stretch | undefined;
  /** To be called once all of the stretch has been applied to `state`. */
  finish(state: SourceState, now: number): void;
  /** `left` is what the commit did not get to. */
  noteCommit(left: readonly Batch[]): void;
  release(state: SourceState): void;
}

/** What the source had up to a time. Once its batches are applied, every shard has been read through then. */
export interface Stretch {
  readonly batches: readonly Batch[];
  readonly through: number;
}

/** What a step needs of the checks on silent shards. */
export interface IdlenessChecks {
  /** After a heartbeat's visit: for how long some shard has given nothing, though it is not known to be empty. */
  readonly unreadMs: number | undefined;
  isDue(state: SourceState, now: number): boolean;
  /** When to wake for a check, should no batch come first. `lastWakeUp` is the latest that is armed. */
  nextCheckAt(state: SourceState, now: number, lastWakeUp: number): number;
  /** Gives the progress what the checks found. */
  apply(progress: Progress, now: number): void;
  forget(): void;
}
