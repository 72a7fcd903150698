import type { Job } from '../../job/job.ts';
import { latestStart } from '../../windowing/partiality.ts';
import type { Result } from '../../windowing/result.ts';
import { LONG_AGO } from '../../windowing/time.ts';
import type { Checkpoint } from '../checkpoint/checkpoint.ts';
import { emptyStateLog } from '../checkpoint/state-log.ts';
import { emptyOutbox } from '../outbox/outbox.ts';
import { newNonce } from '../platform.ts';
import { newProgress } from '../sources/progress.ts';
import type { StateBehind } from '../sources/state-behind.ts';
import { addGap, lossText } from '../watermarks/gaps.ts';
import type { RecoveryPorts } from './ports.ts';

/*
 * A state can be behind what the job has already done: the table was restored or emptied, or Lambda skipped records.
 * One commit then recovers it. That commit sets the job to read its source again from the stored offsets, and lifts
 * versions and panes above any that the lost commits can have used. Nobody knows those, so both are taken from the clock.
 */

/** A commit that does nothing but mend the checkpoint, and what to say once it has landed. */
export interface Repair {
  readonly version: number;
  readonly warnings: readonly { readonly message: string; readonly count?: number }[];
  readonly isLoss: boolean;
}

export interface RecoverySetting {
  readonly job: Job;
  readonly ports: RecoveryPorts;
  readonly partition: number;
}

/** No partition commits more often, and a version then still fits the twelve digits of a segment's name. */
const MS_PER_VERSION = 10;
/** No partition gives results faster, and a pane is then still a safe integer. */
const PANES_PER_MS = 1000;
/** Between our clock and the one that gives records their time of arrival. */
const CLOCK_MARGIN_MS = 1000;

export function versionAt(time: number): number {
  return Math.floor(time / MS_PER_VERSION);
}

/** Changes the checkpoint, whose stored version is `stored`. */
export function recover(checkpoint: Checkpoint, stored: number, found: StateBehind, setting: RecoverySetting): Repair {
  const { job, ports, partition } = setting;
  const { rebuiltAt, notBefore, undoesCommits } = found;
  const now = Math.ceil(Math.max(ports.clock.now(), notBefore, (checkpoint.recoveredAt ?? LONG_AGO) + 1));
  const version = Math.max(stored + 1, versionAt(now));
  if (rebuiltAt !== undefined) dropState(checkpoint, rebuiltAt, version);
  checkpoint.recoveredAt = now;
  checkpoint.epoch = newNonce(ports.clock);
  checkpoint.panes = {
    from: now * PANES_PER_MS,
    startedBefore: latestStart(job.stages, now + (job.eventTime?.maxAheadMs ?? 0) + CLOCK_MARGIN_MS),
  };
  // These may have come, or been finished, in the commits that were lost.
  checkpoint.wakeUps.pending = [];
  checkpoint.state.compaction = undefined;
  // The partition of the later stages reads no source.
  const loss = partition < job.partitions ? ports.source.rewind(checkpoint.progress, job, now) : undefined;
  // Safety rule: the gap in a restored queue's job.
  if (loss !== undefined) addGap(checkpoint, loss);
  // The lost commits placed each record by the clock. Placed by its arrival, it may now be in two windows.
  if (undoesCommits && job.timeDomain !== 'event' && checkpoint.progress.catchUp !== undefined) {
    addGap(checkpoint, { from: checkpoint.time.clock, to: now, cause: 'recounted', noticedAt: now });
  }
  const from = rebuiltAt === undefined ? 'its stored offsets' : 'its oldest record';
  const cure = checkpoint.progress.catchUp === undefined ? '' : `. The job is reading the stream again from ${from}`;
  const warnings = [{ message: found.message + cure }, ...(loss ? [{ message: lossText(loss) }] : [])];
  return { version, warnings, isLoss: loss !== undefined };
}

/** Undelivered results and rejects stay. All else is made again from the stream's oldest record. */
function dropState(checkpoint: Checkpoint, rebuiltAt: number, version: number): void {
  const { startAt, leadMs } = checkpoint.progress;
  checkpoint.rebuiltAt = rebuiltAt;
  checkpoint.time = { watermark: LONG_AGO, advancing: false, clock: LONG_AGO, passed: checkpoint.time.passed };
  checkpoint.progress = { ...newProgress({}), startAt, leadMs };
  checkpoint.gaps = checkpoint.gaps?.filter(({ cause }) => cause !== 'stateVersion');
  checkpoint.state = emptyStateLog(version);
  checkpoint.toPeers &&= emptyOutbox();
  checkpoint.peers = undefined;
}

/** So that a result which comes again after a recovery has a new id, and takes the row of the one that was given. */
export function withRaisedPanes(results: readonly Result[], { panes }: Checkpoint): readonly Result[] {
  if (panes === undefined) return results;
  // Safety rule: raising panes after a recovery.
  return results.map((result) =>
    (result.window?.start ?? LONG_AGO) < panes.startedBefore ? { ...result, pane: result.pane + panes.from } : result,
  );
}
