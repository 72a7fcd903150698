import { type Job, needsShuffle, writerCount } from '../../job/job.ts';
import { JobError } from '../../windowing/errors.ts';
import { END_OF_TIME } from '../../windowing/windows/window.ts';
import { emptyOutbox } from '../outbox/outbox.ts';
import { type Cursor, furthest } from '../progress/cursor.ts';
import { appliedThrough, newProgress } from '../progress/progress.ts';
import { type Cut, type Head, type HeadText, headFromText } from './head.ts';
import { fits, isShuffled } from './shape.ts';
import { emptyStateLog } from './state-log.ts';

export type Identity = Pick<Head, 'shape' | 'lineage'>;

const NEVER = Number.NEGATIVE_INFINITY;

/** Throws unless the job may use this head, as it is or by starting afresh. */
export function openHead(text: HeadText, job: Job, shape: Record<string, string>): Head {
  const head = headFromText(text);
  if (head.sealed !== undefined && head.stateVersion <= job.stateVersion) head.stateVersion = head.sealed.stateVersion;
  checkCompatible(head, job, shape);
  return head;
}

/** The head as it is to be stored, so that only the job's `stateVersion` or a later one can commit onto it. */
export function sealed(head: Head, { stateVersion }: Job): Head {
  return { ...head, stateVersion, sealed: { stateVersion: head.stateVersion, by: stateVersion } };
}

function checkCompatible(head: Head, job: Job, shape: Record<string, string>): void {
  const stored = head.stateVersion;
  if (stored > job.stateVersion) {
    throw new JobError(
      `The job's stateVersion is ${job.stateVersion}, but the stored state's is ${stored}. Nothing was changed. ` +
        `Deploy the job that has stateVersion ${stored}, or set it to ${stored + 1} to start afresh.`,
    );
  }
  const changes = Object.keys(shape)
    .filter((name) => !fits(head.shape[name], shape[name] as string))
    .map((name) => `${name} was ${head.shape[name]} and is now ${shape[name]}`);
  if (stored === job.stateVersion && changes.length > 0) {
    throw new JobError(
      `The job no longer fits its stored state: ${changes.join('; ')}. Nothing was changed. ` +
        `Deploy the job as it was to carry on, or set stateVersion to ${stored + 1} to drop the open windows and start afresh.`,
    );
  }
}

/**
 * The head that starts a `stateVersion`. Undelivered output carries over, and so do the offsets: the event source
 * mapping goes on from where it is, and a shard read from its start would look for ever behind.
 * So does the watermark, or one straggler would open a closed window and report itself as its final total.
 * `first` is partition 0's head.
 */
export function freshHead(
  job: Job,
  identity: Identity,
  partition: number,
  { head: old, version }: { readonly head: Head | undefined; readonly version: number },
  first: Head | undefined,
): Head {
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
  const closed = Math.max(old === undefined ? NEVER : closedThrough(old, job), cut?.watermark ?? NEVER);
  const watermark = job.timeDomain === 'event' ? closed : NEVER;
  const passed = Math.max(old?.time.passed ?? NEVER, cut?.passed ?? NEVER);
  return {
    stateVersion: job.stateVersion,
    ...identity,
    cut: partition === 0 ? lastCut : undefined,
    partitionedAt: first?.cut?.stateVersion,
    mostPartitions: Math.max(writerCount(job), old?.mostPartitions ?? 1),
    time: { watermark, startedAt: watermark === NEVER ? undefined : watermark, advancing: false, clock: NEVER, passed },
    progress: newProgress(cursors, (old ?? first)?.progress),
    state: emptyStateLog(version),
    results: old?.results ?? emptyOutbox(),
    rejects: old?.rejects ?? emptyOutbox(),
    // What was on its way to the later stages belongs to their open windows, and is dropped with them.
    handovers: needsShuffle(job) ? emptyOutbox() : undefined,
    wakeUps: old?.wakeUps ?? { generation: 0, pending: [] },
  };
}

/** A head's cursors, which mean nothing in another source. */
export function cursorsOf({ shape, progress }: Head, identity: Identity): Record<string, Cursor> {
  const cursors: Record<string, Cursor> = {};
  for (const [id, input] of shape.source === identity.shape.source ? Object.entries(progress.inputs) : []) {
    const { doubt, deleted } = input;
    const offset = input.offset && { ...input.offset, arrivedBy: appliedThrough(input) };
    if (offset || doubt) cursors[id] = { offset, doubt, deleted };
  }
  return cursors;
}

function cutIn(first: Head, identity: Identity): Cut | undefined {
  const cut = first.cut ?? earlierReleasesCut(first);
  return cut === undefined || first.shape.source === identity.shape.source ? cut : { ...cut, cursors: {} };
}

function earlierReleasesCut({ startOffsets, stateVersion, mostPartitions, time }: Head): Cut | undefined {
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

/** The time through which the `stateVersion` before the job's had closed this partition's windows. */
export function closedThrough({ stateVersion, shape, time }: Head, job: Job): number {
  if (stateVersion === job.stateVersion) return time.startedAt ?? NEVER;
  if (shape.time !== 'event') return time.passed;
  return time.watermark < END_OF_TIME ? time.watermark : NEVER;
}
