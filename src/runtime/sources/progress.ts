import type { ReadStart, Shard } from '../ports.ts';
import type { Cursor } from './cursor.ts';
import { type EventClock, newEventClock } from './event-clock.ts';
import type { Moves } from './lateness.ts';
import type { QueueFlow } from './queue-flow.ts';

/** A shard, or the queue. */
export interface ShardProgress extends Cursor {
  /** No record still to come is more than `maxOutOfOrder` behind this timestamp. */
  mark: number;
  /** Every record that arrived before this time has been applied. */
  clearThrough: number;
  /** When its last counted record arrived; before there is one, its first record. */
  countedAt?: number | undefined;
  /** When a record of it was last applied, or it was first listed. */
  heardAt: number;
  closed?: true | undefined;
  /** The shards that it was split or merged from, while any of them is still being read. */
  parents?: string[] | undefined;
  /** It was closed and drained, and has left the minimum. Its offset stays, since a batch may yet come again. */
  retiredAt?: number | undefined;
  /** Once it has retired, its `start`. A recreated stream's shard of this id may be closed too before it is listed. */
  start?: string | undefined;
}

/** How far a partition has read, and what that says about event time. */
export interface Progress extends EventClock {
  inputs: Record<string, ShardProgress>;
  /** Until the stream has been listed, a shard that nobody has heard of may hold anything. */
  listed: boolean;
  /** A place is a shard's id and a sequence number with a space between, or a message's id. */
  moves?: Moves<string> | undefined;
  /** What `greatest` has been, and when that record arrived, for inputs that are not clear up to the present. */
  history: [arrival: number, greatest: number][];
  /** No quiet check before this time. */
  checkAfter: number;
  /** No record still to come arrived before this time. Event ids expire by it. */
  idHorizon: number;
  /** Every record that arrived before this time has been applied, or is in a gap. Undefined until the source is asked. */
  readThrough?: number | undefined;
  /** The job's `startAt` when it began. A later one moves only the mapping. */
  startAt?: number | undefined;
  /** The source's retention when it was last asked. A stream's is left out if it was a day. */
  retentionMs?: number | undefined;
  /** The furthest that a timestamp has been ahead of its record's arrival. */
  leadMs?: number | undefined;
  /** Lambda may be past records that arrived before `until`, so the job is reading them itself. */
  catchUp?: CatchUpLease | undefined;
  queue?: QueueFlow | undefined;
  /** Event-time timers up to `timer` were due at `since`, and some have not been released. */
  overdue?: { readonly timer: number; readonly since: number } | undefined;
}

/** One step at a time reads the stream: `holder`, until `busyUntil`. */
export interface CatchUpLease {
  readonly until: number;
  readonly holder?: string | undefined;
  readonly busyUntil?: number | undefined;
}

export const QUEUE_SHARD = 'queue';

const NEVER = Number.NEGATIVE_INFINITY;
/** Arrival times are approximate, and come from another clock than ours. */
export const ARRIVAL_MARGIN_MS = 60_000;
/** A listing can be stale, so a shard that it lacks is taken to be past retention only after this much silence. */
const FORGET_AFTER_MS = 86_400_000;

export function newProgress(cursors: Record<string, Cursor>, carried?: Progress): Progress {
  const { greatest, lastCountedAt, uploads }: EventClock = carried ?? newEventClock();
  const inputs: Record<string, ShardProgress> = {};
  for (const [shardId, cursor] of Object.entries(cursors)) inputs[shardId] = { ...newInput(NEVER), ...cursor };
  return {
    inputs,
    listed: false,
    greatest,
    lastCountedAt,
    uploads,
    moves: carried?.moves,
    history: carried?.history ?? [],
    checkAfter: NEVER,
    idHorizon: NEVER,
  };
}

function newInput(now: number): ShardProgress {
  return { mark: NEVER, clearThrough: NEVER, heardAt: now };
}

export function inputOf(progress: Progress, id: string, now: number): ShardProgress {
  progress.inputs[id] ??= newInput(now);
  return progress.inputs[id];
}

/**
 * The inputs that hold the watermark. A shard's records all arrived after its parents', so a parent that is still
 * being read stands for it.
 */
export function activeShards(progress: Progress): [id: string, input: ShardProgress][] {
  return Object.entries(progress.inputs).filter(
    ([, { retiredAt, parents }]) => retiredAt === undefined && !parents?.some((id) => isBeingRead(progress, id)),
  );
}

function isBeingRead({ inputs }: Progress, id: string): boolean {
  return inputs[id] !== undefined && inputs[id].retiredAt === undefined;
}

/** The record at the offset had arrived by this time. `clearThrough` alone will not do: a peek raises it. */
export function appliedThrough({ offset, clearThrough, heardAt }: ShardProgress): number {
  return offset?.arrivedBy ?? Math.min(clearThrough, heardAt);
}

/** No record of the input that arrived before this time is still to be applied. */
export function readThroughOf(progress: Progress, input: ShardProgress | undefined): number {
  return Math.max(progress.readThrough ?? NEVER, input?.clearThrough ?? NEVER, input?.scannedThrough ?? NEVER);
}

/** Where a shard's unread records begin. A time that is later than the offset spares crossing its empty history again. */
export function readStartOf(progress: Progress, input: ShardProgress): ReadStart {
  const { offset, scannedThrough = NEVER } = input;
  const notBefore = Math.max(readThroughOf(progress, input) - ARRIVAL_MARGIN_MS, progress.startAt ?? NEVER);
  if (offset === undefined) return { notBefore };
  const searched = scannedThrough - ARRIVAL_MARGIN_MS;
  return searched > appliedThrough(input) && !offset.partial ? { notBefore: searched } : { offset, notBefore };
}

/** A closed shard may leave the minimum only when its children have joined it, or it is past retention. */
export function hasSuccessors(shardId: string, shards: readonly Shard[]): boolean {
  return shards.some((shard) => shard.parents.includes(shardId)) || !shards.some((shard) => shard.id === shardId);
}

/** Every listed shard holds the watermark back until it is heard from, or peeked at. */
export function joinShards(progress: Progress, shards: readonly Shard[], now: number): void {
  progress.listed = true;
  for (const shard of shards) {
    const input = inputOf(progress, shard.id, now);
    input.closed = shard.closed || undefined;
    // No shard opens again, so this is another with the same id, in a stream that was deleted and created again.
    if (!shard.closed || (input.start ?? shard.start) !== shard.start) input.retiredAt = undefined;
    input.start = input.retiredAt === undefined ? undefined : shard.start;
  }
  for (const { id, parents } of shards) {
    const beingRead = parents.filter((parent) => isBeingRead(progress, parent));
    inputOf(progress, id, now).parents = beingRead.length > 0 ? beingRead : undefined;
  }
  const listed = new Set(shards.map((shard) => shard.id));
  for (const [id, input] of Object.entries(progress.inputs)) {
    if (listed.has(id)) continue;
    if (input.heardAt + FORGET_AFTER_MS < now) delete progress.inputs[id];
    // Any shard that is listed under this id later is another.
    else if (input.retiredAt !== undefined) input.start = '';
  }
}
