import type { Retention } from '../ports.ts';
import type { Checkpoint } from '../storage/head.ts';
import { addGap, type Gap, type GapCause } from './gaps.ts';
import { activeShards, type ShardProgress, type Progress, readThroughOf } from './progress.ts';

/*
 * Nothing in a source shows that records have expired. So the job keeps a time through which it has read all of it,
 * and whatever lies between that and the oldest record that the source could still have is a gap.
 */

const NEVER = Number.NEGATIVE_INFINITY;
export const USUAL_RETENTION_MS = 86_400_000;
/** A source that was read more recently than this is not asked how long it keeps its records. */
const FRESH_MS = 60_000;
/** The heartbeat looks at a silent queue every five minutes, and a busy one is known only to within its settling time. */
const LEAST_QUEUE_WAIT_MS = 900_000;

export interface SourceAge extends Retention {
  /** The mapping reads nothing that arrived earlier. */
  readonly startAt: number | undefined;
}

export function mayHaveExpired(
  progress: Progress,
  inputs: readonly (ShardProgress | undefined)[],
  now: number,
): boolean {
  return progress.readThrough === undefined || inputs.some((input) => readThroughOf(progress, input) < now - FRESH_MS);
}

/** A parent stands for its children only until it retires, and they then start from what is stored here. */
export function raiseReadThrough(progress: Progress): void {
  if (progress.readThrough !== undefined) progress.readThrough = leastReadThrough(progress);
}

export function leastReadThrough(progress: Progress): number {
  const active = progress.listed ? activeShards(progress) : [];
  if (active.length === 0) return progress.readThrough ?? NEVER;
  return Math.min(...active.map(([, input]) => readThroughOf(progress, input)));
}

/**
 * Notes what the source can no longer give, and returns the new losses. `oldestKept` is when a record arrived that is
 * still there. Without one, a retention that has been raised may have been raised too late.
 */
export function noteExpiry(checkpoint: Checkpoint, source: SourceAge, now: number, oldestKept = Number.POSITIVE_INFINITY): Gap[] {
  const { progress } = checkpoint;
  const { createdAt, retentionMs } = source;
  if (progress.readThrough === undefined) begin(checkpoint, source, now);
  const formerHorizon = Math.min(now - (progress.retentionMs ?? USUAL_RETENTION_MS), oldestKept);
  const horizon = Math.max(now - retentionMs, formerHorizon);
  keepRetention(progress, retentionMs);
  const losses: Gap[] = [];
  for (const [end, cause] of [
    [createdAt, 'deleted'],
    [horizon, 'expired'],
  ] as const) {
    const from = leastReadThrough(progress);
    if (from >= end) continue;
    // A new job needs a while to get ahead of the expiry of a history that was already being dropped.
    const history = checkpoint.recoveredAt === undefined ? checkpoint.gaps?.find((gap) => gap.cause === 'history') : undefined;
    const gap = gapOf(checkpoint, from, end, from <= (history?.to ?? NEVER) ? 'history' : cause, now);
    if (addGap(checkpoint, gap)) losses.push(gap);
    progress.readThrough = end;
  }
  return losses;
}

/** The gap that is left by records which arrived between two times. */
export function gapOf({ progress, shape }: Checkpoint, from: number, end: number, cause: GapCause, now: number): Gap {
  // In processing time they would have gone into the window that is open now, unless they were being read again.
  const wouldBeCountedNow = shape.time !== 'event' && cause !== 'history' && progress.catchUp === undefined;
  return { from, to: Math.ceil(wouldBeCountedNow ? now : end + (progress.leadMs ?? 0)), cause, noticedAt: now };
}

function begin(checkpoint: Checkpoint, { createdAt, retentionMs, startAt }: SourceAge, now: number): void {
  const { progress } = checkpoint;
  progress.startAt ??= startAt;
  keepRetention(progress, retentionMs);
  const start = Math.max(createdAt, progress.startAt ?? NEVER);
  if (progress.startAt !== undefined)
    addGap(checkpoint, { from: NEVER, to: progress.startAt, cause: 'startAt', noticedAt: now });
  const horizon = Math.ceil(now - retentionMs);
  // A state that was lost had read from the start, so what the stream has dropped since is a loss.
  if (checkpoint.recoveredAt !== undefined) progress.readThrough = start;
  // A release that did not keep this time may have left a healthy shard unvisited for weeks.
  else if (Object.values(progress.inputs).some(({ offset }) => offset)) progress.readThrough = now;
  else {
    if (horizon > start) addGap(checkpoint, { from: NEVER, to: horizon, cause: 'history', noticedAt: now });
    progress.readThrough = Math.max(start, horizon);
  }
}

function keepRetention(progress: Progress, retentionMs: number): void {
  progress.retentionMs = retentionMs === USUAL_RETENTION_MS ? undefined : retentionMs;
}

/** Whether a message may have been in the queue for longer than a healthy job can tell from no time at all. */
export function hasWaitedLong({ readThrough }: Progress, now: number): boolean {
  return readThrough !== undefined && readThrough < now - LEAST_QUEUE_WAIT_MS;
}

/** A queue has no history: `readThrough` is when it was last empty, or when the messages now coming out were sent. */
export function noteQueueExpiry(checkpoint: Checkpoint, now: number): Gap[] {
  const { progress } = checkpoint;
  const { readThrough: from = now, retentionMs = USUAL_RETENTION_MS } = progress;
  if (!hasWaitedLong(progress, now) || from >= now - retentionMs) return [];
  const gap = gapOf(checkpoint, from, now - retentionMs, 'expired', now);
  progress.readThrough = now - retentionMs;
  return addGap(checkpoint, gap) ? [gap] : [];
}
