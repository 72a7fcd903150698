import { type Job, needsShuffle, totalPartitions } from '../../job/job.ts';
import { LONG_AGO } from '../../windowing/time.ts';
import { END_OF_TIME } from '../../windowing/windows/window.ts';
import type { Checkpoint, Repartition } from '../checkpoint/checkpoint.ts';
import { checkpointFromText, type VersionedText } from '../checkpoint/codec.ts';
import { emptyStateLog } from '../checkpoint/state-log.ts';
import { emptyOutbox } from '../outbox/outbox.ts';
import { type Cursor, furthest } from '../sources/cursor.ts';
import { appliedThrough, leastReadThrough, newProgress } from '../sources/progress.ts';
import { gapEndsOf } from '../watermarks/gaps.ts';
import { openCheckpoint } from './compatibility.ts';
import { fits, isShuffled } from './fingerprint.ts';

/** What a checkpoint that starts afresh is given. */
export type Identity = Pick<Checkpoint, 'fingerprint' | 'epoch'> & { readonly now: number };

/** What a `stateVersion` leaves to the next of its time. `beganAt` is past every timestamp that it may have counted. */
export type Legacy = Required<Pick<Repartition, 'watermark' | 'passed' | 'closedThrough' | 'beganAt'>>;

/**
 * The checkpoint that starts a `stateVersion`. Undelivered output carries over, and so do the offsets: the event source
 * mapping goes on from where it is, and a shard read from its start would look for ever behind.
 * So does the watermark, or one straggler would open a closed window and report itself as its final total.
 * `first` is partition 0's checkpoint.
 */
export function freshCheckpoint(
  job: Job,
  identity: Identity,
  partition: number,
  { checkpoint: old, version }: { readonly checkpoint: Checkpoint | undefined; readonly version: number },
  first: Checkpoint | undefined,
): Checkpoint {
  const { fingerprint, epoch, now } = identity;
  const lastChange = first && repartitionIn(first, identity);
  const repartition =
    lastChange !== undefined && lastChange.stateVersion > (old?.stateVersion ?? 0) ? lastChange : undefined;
  // Safety rule: the offsets of an earlier stateVersion.
  let cursors = old === undefined ? {} : cursorsOf(old, identity);
  if (repartition !== undefined) {
    // Safety rule: a writer's keeping its own offsets.
    const hasEnvelopes = isShuffled(identity.fingerprint) && partition < repartition.formerPartitions;
    cursors = hasEnvelopes ? behindRepartition(cursors, repartition) : atRepartition(cursors, repartition);
  } else if (old !== undefined && !fits(old.fingerprint.partitions, identity.fingerprint.partitions as string)) {
    // Partition 0 had yet to commit when `partitions` changed, so no record is known to have reached every partition.
    for (const cursor of Object.values(cursors)) cursor.doubt = {};
  }
  const before = [old && legacyOf(old, job), repartition && legacyOfRepartition(repartition)].filter(
    (one) => one !== undefined,
  );
  const { watermark: closed, closedThrough, beganAt, passed } = joinLegacies(before);
  // Safety rule: the watermark of an earlier stateVersion.
  const watermark = job.timeDomain === 'event' ? closed : LONG_AGO;
  const startedAt = watermark === LONG_AGO ? undefined : watermark;
  // After a change of `partitions`, each reads on from where partition 0 is, whatever it read when it was last in use.
  const reader = repartition === undefined ? old : first;
  const read = reader?.fingerprint.source === fingerprint.source ? reader?.progress : undefined;
  const { startAt, retentionMs, catchUp } = read ?? {};
  // The stored time is raised only in a silence. A busy job's is in its shards, which are about to lose it.
  const readThrough = read?.readThrough === undefined ? undefined : leastReadThrough(read);
  const clock = (old ?? first)?.progress;
  return {
    stateVersion: job.stateVersion,
    fingerprint,
    epoch,
    repartition: partition === 0 ? lastChange : undefined,
    partitionedAt: first?.repartition?.stateVersion,
    mostPartitions: Math.max(totalPartitions(job), old?.mostPartitions ?? 1),
    gaps: beganAt === LONG_AGO ? undefined : [{ from: LONG_AGO, to: beganAt, cause: 'stateVersion', noticedAt: now }],
    isRouted: old?.isRouted,
    panes: old?.panes,
    witnessedAt: old?.witnessedAt,
    time: {
      watermark,
      startedAt,
      closedThrough: startedAt !== undefined && closedThrough < startedAt ? closedThrough : undefined,
      advancing: false,
      clock: LONG_AGO,
      passed,
    },
    progress: {
      ...newProgress(cursors, clock),
      ...{ readThrough, startAt, retentionMs, leadMs: clock?.leadMs },
      catchUp: partition < job.partitions && catchUp ? { until: catchUp.until } : undefined,
    },
    state: emptyStateLog(version),
    results: old?.results ?? emptyOutbox(),
    rejects: old?.rejects ?? emptyOutbox(),
    // What was on its way to the later stages belongs to their open windows, and is dropped with them.
    toPeers: needsShuffle(job) ? emptyOutbox() : undefined,
    wakeUps: old?.wakeUps ?? { generation: 0, pending: [] },
  };
}

/** Partition 0's checkpoint as the job may use it: the stored one, or a new one in place of none or of a blank one. */
export function openFirst(stored: VersionedText | undefined, job: Job, identity: Identity): Checkpoint {
  const opened = stored && openCheckpoint(stored, job, identity.fingerprint);
  if (opened !== undefined) return opened;
  const fresh = freshCheckpoint(job, identity, 0, { checkpoint: undefined, version: stored?.version ?? 0 }, undefined);
  return {
    ...fresh,
    mostPartitions: Math.max(fresh.mostPartitions, stored ? checkpointFromText(stored).mostPartitions : 1),
  };
}

/** A checkpoint's cursors, which mean nothing in another source. */
export function cursorsOf({ fingerprint, progress }: Checkpoint, identity: Identity): Record<string, Cursor> {
  const cursors: Record<string, Cursor> = {};
  for (const [id, shard] of fingerprint.source === identity.fingerprint.source ? Object.entries(progress.shards) : []) {
    const { doubt, deleted, scannedThrough } = shard;
    const offset = shard.offset && { ...shard.offset, arrivedBy: appliedThrough(shard) };
    if (offset || doubt) cursors[id] = { offset, doubt, deleted, scannedThrough };
  }
  return cursors;
}

function repartitionIn(first: Checkpoint, identity: Identity): Repartition | undefined {
  const repartition = first.repartition ?? earlierReleasesRepartition(first);
  return repartition === undefined || first.fingerprint.source === identity.fingerprint.source
    ? repartition
    : { ...repartition, cursors: {} };
}

function earlierReleasesRepartition({
  startOffsets,
  stateVersion,
  mostPartitions,
  time,
}: Checkpoint): Repartition | undefined {
  if (startOffsets === undefined) return undefined;
  const cursors = Object.fromEntries(Object.entries(startOffsets).map(([id, offset]) => [id, { offset }]));
  const watermark = time.startedAt ?? LONG_AGO;
  return { stateVersion, formerPartitions: 0, writers: mostPartitions, watermark, passed: LONG_AGO, cursors };
}

function atRepartition(own: Record<string, Cursor>, repartition: Repartition): Record<string, Cursor> {
  const cursors = { ...own };
  for (const [id, { offset, doubt }] of Object.entries(repartition.cursors)) {
    cursors[id] = { ...own[id], offset: furthest(offset, own[id]?.offset), doubt };
  }
  return cursors;
}

/** A writer keeps its own offsets, so that the records still in its stream do not pass for repeats. */
function behindRepartition(own: Record<string, Cursor>, repartition: Repartition): Record<string, Cursor> {
  const cursors = { ...own };
  for (const [id, { offset, doubt }] of Object.entries(repartition.cursors)) {
    const before = own[id] ?? {};
    const byPartitions =
      before.doubt === undefined ? { [repartition.formerPartitions]: before.offset } : before.doubt.byPartitions;
    cursors[id] = { ...before, doubt: doubt && { settled: doubt.settled, furthest: offset, byPartitions } };
  }
  return cursors;
}

/** What the `stateVersion` before the job's left in this checkpoint. */
export function legacyOf(checkpoint: Checkpoint, job: Job): Legacy {
  const { stateVersion, fingerprint, time, progress } = checkpoint;
  const { passed, startedAt = LONG_AGO, closedThrough = startedAt } = time;
  const { beganAt, lostUntil } = gapEndsOf(checkpoint);
  if (stateVersion === job.stateVersion) return { watermark: startedAt, passed, closedThrough, beganAt };
  const ownWatermark = time.watermark < END_OF_TIME ? time.watermark : LONG_AGO;
  const watermark = fingerprint.time === 'event' ? ownWatermark : passed;
  const isByTimestamps = fingerprint.time === 'event' && job.timeDomain === 'event';
  const counted = isByTimestamps ? progress.greatest + (progress.leadMs ?? 0) : passed;
  return {
    watermark,
    passed,
    closedThrough: Math.max(watermark - Number(fingerprint.allowedLateness), closedThrough),
    // Safety rule: the gap of a raised stateVersion.
    beganAt: Math.max(Math.floor(counted) + 1, beganAt, lostUntil),
  };
}

function legacyOfRepartition({
  watermark,
  passed,
  closedThrough = watermark,
  beganAt = watermark + 1,
}: Repartition): Legacy {
  return { watermark, passed, closedThrough, beganAt };
}

export function joinLegacies(all: readonly Legacy[]): Legacy {
  const most = (field: keyof Legacy): number => Math.max(...all.map((legacy) => legacy[field]));
  return {
    watermark: most('watermark'),
    passed: most('passed'),
    closedThrough: most('closedThrough'),
    beganAt: most('beganAt'),
  };
}
