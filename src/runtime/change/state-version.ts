import { type Job, needsShuffle, totalPartitions } from '../../job/job.ts';
import { JobError } from '../../windowing/errors.ts';
import { END_OF_TIME } from '../../windowing/windows/window.ts';
import { emptyOutbox } from '../outbox/outbox.ts';
import { type Cursor, furthest } from '../progress/cursor.ts';
import { gapEndsOf } from '../progress/gaps.ts';
import { appliedThrough, newProgress, type Progress } from '../progress/progress.ts';
import { type Cut, type Checkpoint, type CheckpointText, checkpointFromText } from './head.ts';
import { fits, isShuffled } from './shape.ts';
import { emptyStateLog } from './state-log.ts';

/** What a checkpoint that starts afresh is given. */
export type Identity = Pick<Checkpoint, 'shape' | 'lineage'> & { readonly now: number };

/** What a `stateVersion` leaves to the next of its time. `beganAt` is past every timestamp that it may have counted. */
export type Legacy = Required<Pick<Cut, 'watermark' | 'passed' | 'closedThrough' | 'beganAt'>>;

const NEVER = Number.NEGATIVE_INFINITY;
const NO_READING: Partial<Progress> = {};

/** Throws unless the job may use this checkpoint, as it is or by starting afresh. */
export function openCheckpoint(text: CheckpointText, job: Job, shape: Record<string, string>): Checkpoint {
  const checkpoint = checkpointFromText(text);
  if (checkpoint.sealed !== undefined && checkpoint.stateVersion <= job.stateVersion) checkpoint.stateVersion = checkpoint.sealed.stateVersion;
  if (isBlank(checkpoint) && (checkpoint.stateVersion !== job.stateVersion || changesOf(checkpoint, shape).length > 0)) {
    const identity = { shape: { ...shape }, epoch: checkpoint.epoch, now: NEVER };
    const fresh = freshCheckpoint(job, identity, 0, { checkpoint: undefined, version: checkpoint.state.version }, undefined);
    return { ...fresh, mostPartitions: Math.max(fresh.mostPartitions, checkpoint.mostPartitions) };
  }
  checkCompatible(checkpoint, job, shape);
  return checkpoint;
}

/** Only the heartbeat has written it, so a job that has yet to read a record can be changed at will. */
export function isBlank({ progress, isRouted, cut, partitionedAt, sealed, recoveredAt, time }: Checkpoint): boolean {
  const hasRead = progress.queue !== undefined || Object.values(progress.inputs).some(({ offset }) => offset);
  const isUntouched =
    (isRouted ?? cut ?? partitionedAt ?? sealed ?? recoveredAt) === undefined && time.passed === NEVER;
  return progress.readThrough !== undefined && !hasRead && isUntouched;
}

function changesOf(checkpoint: Checkpoint, shape: Record<string, string>): string[] {
  return Object.keys(shape)
    .filter((name) => !fits(checkpoint.shape[name], shape[name] as string))
    .map((name) => `${name} was ${checkpoint.shape[name]} and is now ${shape[name]}`);
}

/** The checkpoint as it is to be stored, so that only the job's `stateVersion` or a later one can commit onto it. */
export function sealed(checkpoint: Checkpoint, { stateVersion }: Job): Checkpoint {
  return { ...checkpoint, stateVersion, sealed: { stateVersion: checkpoint.stateVersion, by: stateVersion } };
}

function checkCompatible(checkpoint: Checkpoint, job: Job, shape: Record<string, string>): void {
  const stored = checkpoint.stateVersion;
  if (stored > job.stateVersion) {
    throw new JobError(
      `The job's stateVersion is ${job.stateVersion}, but the stored state's is ${stored}. Nothing was changed. ` +
        `Deploy the job that has stateVersion ${stored}, or set it to ${stored + 1} to start afresh.`,
    );
  }
  const changes = changesOf(checkpoint, shape);
  if (stored === job.stateVersion && changes.length > 0) {
    throw new JobError(
      `The job no longer fits its stored state: ${changes.join('; ')}. Nothing was changed. ` +
        `Deploy the job as it was to carry on, or set stateVersion to ${stored + 1} to drop the open windows and start afresh.`,
    );
  }
}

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
  const { shape, epoch, now } = identity;
  const lastCut = first && cutIn(first, identity);
  const cut = lastCut !== undefined && lastCut.stateVersion > (old?.stateVersion ?? 0) ? lastCut : undefined;
  let cursors = old === undefined ? {} : cursorsOf(old, identity);
  if (cut !== undefined) {
    const hasEnvelopes = isShuffled(identity.shape) && partition < cut.formerPartitions;
    cursors = hasEnvelopes ? behindCut(cursors, cut) : atCut(cursors, cut);
  } else if (old !== undefined && !fits(old.shape.partitions, identity.shape.partitions as string)) {
    // There is no cut if partition 0 had yet to commit, and then no record is known to have reached every partition.
    for (const cursor of Object.values(cursors)) cursor.doubt = {};
  }
  const before = [old && legacyOf(old, job), cut && legacyOfCut(cut)].filter((one) => one !== undefined);
  const { watermark: closed, closedThrough, beganAt, passed } = joinLegacies(before);
  const watermark = job.timeDomain === 'event' ? closed : NEVER;
  const startedAt = watermark === NEVER ? undefined : watermark;
  // A partition that takes up a cut reads on from there, whatever it had read when it was last in use.
  const reader = cut === undefined ? old : first;
  const { readThrough, startAt, retentionMs, catchUp } =
    reader !== undefined && reader.shape.source === shape.source ? reader.progress : NO_READING;
  const clock = (old ?? first)?.progress;
  return {
    stateVersion: job.stateVersion,
    shape,
    epoch,
    cut: partition === 0 ? lastCut : undefined,
    partitionedAt: first?.cut?.stateVersion,
    mostPartitions: Math.max(totalPartitions(job), old?.mostPartitions ?? 1),
    gaps: beganAt === NEVER ? undefined : [{ from: NEVER, to: beganAt, cause: 'stateVersion', noticedAt: now }],
    isRouted: old?.isRouted,
    panes: old?.panes,
    witnessedAt: old?.witnessedAt,
    time: {
      watermark,
      startedAt,
      closedThrough: startedAt !== undefined && closedThrough < startedAt ? closedThrough : undefined,
      advancing: false,
      clock: NEVER,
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
    handovers: needsShuffle(job) ? emptyOutbox() : undefined,
    wakeUps: old?.wakeUps ?? { generation: 0, pending: [] },
  };
}

/** A checkpoint's cursors, which mean nothing in another source. */
export function cursorsOf({ shape, progress }: Checkpoint, identity: Identity): Record<string, Cursor> {
  const cursors: Record<string, Cursor> = {};
  for (const [id, input] of shape.source === identity.shape.source ? Object.entries(progress.inputs) : []) {
    const { doubt, deleted, scannedThrough } = input;
    const offset = input.offset && { ...input.offset, arrivedBy: appliedThrough(input) };
    if (offset || doubt) cursors[id] = { offset, doubt, deleted, scannedThrough };
  }
  return cursors;
}

function cutIn(first: Checkpoint, identity: Identity): Cut | undefined {
  const cut = first.cut ?? earlierReleasesCut(first);
  return cut === undefined || first.shape.source === identity.shape.source ? cut : { ...cut, cursors: {} };
}

function earlierReleasesCut({ startOffsets, stateVersion, mostPartitions, time }: Checkpoint): Cut | undefined {
  if (startOffsets === undefined) return undefined;
  const cursors = Object.fromEntries(Object.entries(startOffsets).map(([id, offset]) => [id, { offset }]));
  const watermark = time.startedAt ?? NEVER;
  return { stateVersion, formerPartitions: 0, writers: mostPartitions, watermark, passed: NEVER, cursors };
}

function atCut(own: Record<string, Cursor>, cut: Cut): Record<string, Cursor> {
  const cursors = { ...own };
  for (const [id, { offset, doubt }] of Object.entries(cut.cursors)) {
    cursors[id] = { ...own[id], offset: furthest(offset, own[id]?.offset), doubt };
  }
  return cursors;
}

/** A writer keeps its own offsets, so that the records still in its stream do not pass for repeats. */
function behindCut(own: Record<string, Cursor>, cut: Cut): Record<string, Cursor> {
  const cursors = { ...own };
  for (const [id, { offset, doubt }] of Object.entries(cut.cursors)) {
    const before = own[id] ?? {};
    const dealt = before.doubt === undefined ? { [cut.formerPartitions]: before.offset } : before.doubt.dealt;
    cursors[id] = { ...before, doubt: doubt && { settled: doubt.settled, cut: offset, dealt } };
  }
  return cursors;
}

/** What the `stateVersion` before the job's left in this checkpoint. */
export function legacyOf(checkpoint: Checkpoint, job: Job): Legacy {
  const { stateVersion, shape, time, progress } = checkpoint;
  const { passed, startedAt = NEVER, closedThrough = startedAt } = time;
  const { beganAt, lostUntil } = gapEndsOf(checkpoint);
  if (stateVersion === job.stateVersion) return { watermark: startedAt, passed, closedThrough, beganAt };
  const ownWatermark = time.watermark < END_OF_TIME ? time.watermark : NEVER;
  const watermark = shape.time === 'event' ? ownWatermark : passed;
  const isByTimestamps = shape.time === 'event' && job.timeDomain === 'event';
  const counted = isByTimestamps ? progress.greatest + (progress.leadMs ?? 0) : passed;
  return {
    watermark,
    passed,
    closedThrough: Math.max(watermark - Number(shape.allowedLateness), closedThrough),
    beganAt: Math.max(Math.floor(counted) + 1, beganAt, lostUntil),
  };
}

function legacyOfCut({ watermark, passed, closedThrough = watermark, beganAt = watermark + 1 }: Cut): Legacy {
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
