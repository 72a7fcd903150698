import type { Job } from '../../job/job.ts';
import { LONG_AGO } from '../../windowing/time.ts';
import type { Overdue } from '../watermarks/blockers.ts';
import { type EventClock, newEventClock, type TimeRules, watermarkAt } from '../watermarks/event-clock.ts';
import type { Gap } from '../watermarks/gaps.ts';
import type { Moves } from '../watermarks/lateness.ts';
import { type History, leastOf, liftShards, type ShardTime } from '../watermarks/shard-watermarks.ts';
import type { Cursor } from './cursor.ts';
import type { QueueFlow } from './queue/flow.ts';

/** How far a partition has read one shard. A queue counts as a single shard, with no offset. */
export interface ShardProgress extends ShardTime, Cursor {
  readonly id: string;
  /** When a record of it was last applied, or it was first listed. */
  heardAt: number;
  closed?: true | undefined;
  /** The shards that it was split or merged from, while any of them is still being read. */
  parents?: string[] | undefined;
  /** It was closed and drained, and no longer holds the watermark. Its offset stays, since a batch may come again. */
  retiredAt?: number | undefined;
  /** Once it has retired, its first sequence number, which tells it from a recreated stream's shard with its id. */
  start?: string | undefined;
}

/** How far a partition has read its source, and what that says about event time. Every commit stores it. */
export interface Progress extends EventClock {
  shards: Record<string, ShardProgress>;
  /** Until the shards have been listed, one that nobody has heard of may hold anything. */
  listed: boolean;
  /** A place is a shard's id and a sequence number with a space between, or a message's id. */
  moves?: Moves<string> | undefined;
  history: History;
  overdue?: Overdue | undefined;
  /** The furthest that a timestamp has been ahead of its record's arrival. */
  leadMs?: number | undefined;
  /** No idleness check before this time. */
  checkAfter: number;
  /** No record still to come arrived before this time. Event ids expire by it. */
  idHorizon: number;
  /** Every record that arrived before this time has been applied, or is in a gap. Undefined until the source is asked. */
  readThrough?: number | undefined;
  /** The job's `startAt` when it began. A later one moves only Lambda's position. */
  startAt?: number | undefined;
  /** The source's retention when it was last asked. A stream's is left out if it was a day. */
  retentionMs?: number | undefined;
  catchUp?: CatchUpLease | undefined;
  queue?: QueueFlow | undefined;
}

/** Lambda may be past records that arrived before `until`, so the job reads them itself: `holder`, until `busyUntil`. */
export interface CatchUpLease {
  readonly until: number;
  readonly holder?: string | undefined;
  readonly busyUntil?: number | undefined;
}

export const QUEUE_SHARD = 'queue';
export const USUAL_RETENTION_MS = 86_400_000;

/** `carried` is the progress of the `stateVersion` before, whose event time goes on. */
export function newProgress(cursors: Record<string, Cursor>, carried?: Progress): Progress {
  const { greatest, lastCountedAt, uploads }: EventClock = carried ?? newEventClock();
  const shards: Record<string, ShardProgress> = {};
  for (const [id, cursor] of Object.entries(cursors)) shards[id] = { ...newShard(id, LONG_AGO), ...cursor };
  return {
    shards,
    listed: false,
    greatest,
    lastCountedAt,
    uploads,
    moves: carried?.moves,
    history: carried?.history ?? [],
    checkAfter: LONG_AGO,
    idHorizon: LONG_AGO,
  };
}

function newShard(id: string, now: number): ShardProgress {
  return { id, reached: LONG_AGO, clearThrough: LONG_AGO, heardAt: now };
}

export function shardOf(progress: Progress, id: string, now: number): ShardProgress {
  progress.shards[id] ??= newShard(id, now);
  return progress.shards[id];
}

/** Those that are being read. A shard's records all arrived after its parents', so they stand for it until they end. */
export function activeShards(progress: Progress): ShardProgress[] {
  return Object.values(progress.shards).filter(
    ({ retiredAt, parents }) => retiredAt === undefined && !parents?.some((id) => isUnfinished(progress, id)),
  );
}

export function isUnfinished({ shards }: Progress, id: string): boolean {
  // Safety rule: a child's joining when its parent ends.
  return shards[id] !== undefined && shards[id].retiredAt === undefined;
}

/** The shards that the watermark follows. There are none until all are known. */
export function watermarkShards(progress: Progress): ShardProgress[] {
  return progress.listed ? activeShards(progress) : [];
}

/** Lifts the idle shards, and gives the watermark that all of them then allow. */
export function allowedWatermark(progress: Progress, rules: TimeRules | undefined, isOrdered: boolean): number {
  if (rules === undefined) return LONG_AGO;
  const shards = watermarkShards(progress);
  liftShards(progress, shards, rules, isOrdered);
  return watermarkAt(leastOf(shards, 'reached'), rules);
}

/** The shards of which some record has been applied. */
export function heardShards({ shards }: Progress): ShardProgress[] {
  return Object.values(shards).filter(({ id, offset }) => offset !== undefined || id === QUEUE_SHARD);
}

/** The record at the offset had arrived by this time. `clearThrough` alone will not do: finding no more raises it. */
export function appliedThrough({ offset, clearThrough, heardAt }: ShardProgress): number {
  return offset?.arrivedBy ?? Math.min(clearThrough, heardAt);
}

/** No record of the shard that arrived before this time is still to be applied. */
export function readThroughOf(progress: Progress, shard: ShardProgress | undefined): number {
  return Math.max(progress.readThrough ?? LONG_AGO, shard?.clearThrough ?? LONG_AGO, shard?.scannedThrough ?? LONG_AGO);
}

export function leastReadThrough(progress: Progress): number {
  const shards = watermarkShards(progress);
  if (shards.length === 0) return progress.readThrough ?? LONG_AGO;
  return Math.min(...shards.map((shard) => readThroughOf(progress, shard)));
}

/** The gap that is left by lost records, of which only the times of arrival are known. */
export function gapOf(progress: Progress, { timeDomain }: Pick<Job, 'timeDomain'>, arrivals: Gap): Gap {
  // In processing time they would have gone into the window that is open now, unless they were being read again.
  const wouldBeCountedNow = timeDomain !== 'event' && arrivals.cause !== 'history' && progress.catchUp === undefined;
  return { ...arrivals, to: Math.ceil(wouldBeCountedNow ? arrivals.noticedAt : arrivals.to + (progress.leadMs ?? 0)) };
}
