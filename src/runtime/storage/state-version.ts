import { type Job, needsShuffle, writerCount } from '../../job/job.ts';
import { JobError } from '../../windowing/errors.ts';
import { END_OF_TIME } from '../../windowing/windows/window.ts';
import { emptyOutbox } from '../outbox/outbox.ts';
import { newProgress, type Offset, offsetsOf } from '../progress/progress.ts';
import type { Head } from './head.ts';
import { fits } from './shape.ts';
import { emptyStateLog } from './state-log.ts';

/** Throws unless the job may use this head, as it is or by starting afresh. */
export function checkCompatible(head: Head, job: Job, shape: Record<string, string>): void {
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
 * `others` are other partitions' heads. That of partition 0 knows the offsets when this one is new or was out of use.
 */
export function freshHead(
  job: Job,
  identity: Pick<Head, 'shape' | 'lineage'>,
  old: { readonly head: Head | undefined; readonly version: number },
  others: ReadonlyMap<number, Head>,
): Head {
  const first = others.get(0);
  const offsetsIn = (head: Head | undefined): Record<string, Offset> => {
    if (head === undefined || head.shape.source !== identity.shape.source) return {};
    return head.stateVersion < job.stateVersion ? offsetsOf(head.progress) : (head.startOffsets ?? {});
  };
  const progress = newProgress([offsetsIn(old.head), offsetsIn(first)], (old.head ?? first)?.progress);
  const never = Number.NEGATIVE_INFINITY;
  const heads = job.timeDomain === 'event' ? [old.head, ...others.values()] : [];
  const watermark = Math.max(never, ...heads.map((head) => closedThrough(head, job) ?? never));
  const startedAt = watermark === never ? undefined : watermark;
  return {
    stateVersion: job.stateVersion,
    ...identity,
    startOffsets: first === undefined && old.head !== undefined && job.partitions > 1 ? offsetsOf(progress) : undefined,
    mostPartitions: Math.max(writerCount(job), old.head?.mostPartitions ?? 1),
    time: { watermark, startedAt, advancing: false, clock: never, passed: old.head?.time.passed ?? never },
    progress,
    state: emptyStateLog(old.version),
    results: old.head?.results ?? emptyOutbox(),
    rejects: old.head?.rejects ?? emptyOutbox(),
    // What was on its way to the later stages belongs to their open windows, and is dropped with them.
    handovers: needsShuffle(job) ? emptyOutbox() : undefined,
    wakeUps: old.head?.wakeUps ?? { generation: 0, pending: [] },
  };
}

/** The time through which the `stateVersion` before the job's had closed this partition's windows. */
function closedThrough(head: Head | undefined, job: Job): number | undefined {
  if (head === undefined || head.stateVersion === job.stateVersion) return head?.time.startedAt;
  if (head.shape.time !== 'event') return head.time.passed;
  return head.time.watermark < END_OF_TIME ? head.time.watermark : undefined;
}
