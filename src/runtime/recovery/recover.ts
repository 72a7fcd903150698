import type { Job } from '../../job/job.ts';
import type { Result } from '../../windowing/result.ts';
import { emptyOutbox } from '../outbox/outbox.ts';
import type { Ports } from '../ports.ts';
import { gapOf } from '../progress/expiry.ts';
import { addGap, type Gap } from '../progress/gaps.ts';
import { newProgress, QUEUE_INPUT } from '../progress/progress.ts';
import type { Head } from '../storage/head.ts';
import { newNonce } from '../storage/segments.ts';
import { emptyStateLog } from '../storage/state-log.ts';

/*
 * A state can be behind what the job has already done: the table was restored or emptied, or Lambda skipped records.
 * One commit then recovers it. That commit sets the job to read the stream again from its stored offsets, and lifts
 * versions and panes above any that the lost commits can have used. Nobody knows those, so both are taken from the clock.
 */

/** Thrown by an attempt that finds its head behind. The next one recovers it, unless another step has by then. */
export class StateBehind extends Error {
  /** Set if the open windows cannot be kept either. A job's stages all start again under the same time. */
  readonly rebuiltAt: number | undefined;
  /** The recovery must count as no earlier than this one, of another partition. */
  readonly notBefore: number;

  constructor(why: string, { rebuiltAt, notBefore = NEVER }: { rebuiltAt?: number; notBefore?: number } = {}) {
    super(why);
    this.rebuiltAt = rebuiltAt;
    this.notBefore = notBefore;
  }
}

const NEVER = Number.NEGATIVE_INFINITY;
/** No partition commits more often, and a version then still fits the twelve digits of a segment's name. */
const MS_PER_VERSION = 10;
/** No partition gives results faster, and a pane is then still a safe integer. */
const PANES_PER_MS = 1000;
/** Between our clock and the stream's. */
const CLOCK_MARGIN_MS = 1000;

export function versionAt(time: number): number {
  return Math.floor(time / MS_PER_VERSION);
}

/** Changes the head, whose stored version is `stored`, and gives the version to commit it under and any loss. */
export function recover(
  head: Head,
  { rebuiltAt, notBefore }: StateBehind,
  { job, ports, partition, stored }: { job: Job; ports: Ports; partition: number; stored: number },
): { version: number; loss: Gap | undefined } {
  const now = Math.ceil(Math.max(ports.clock.now(), notBefore, (head.recoveredAt ?? NEVER) + 1));
  const version = Math.max(stored + 1, versionAt(now));
  const heardAt = head.progress.inputs[QUEUE_INPUT]?.heardAt ?? NEVER;
  if (rebuiltAt !== undefined) dropState(head, rebuiltAt, version);
  head.recoveredAt = now;
  head.lineage = newNonce(ports.clock);
  head.panes = { from: now * PANES_PER_MS, startedBefore: now + (job.eventTime?.maxAheadMs ?? 0) + CLOCK_MARGIN_MS };
  // These may have come, or been finished, in the commits that were lost.
  head.wakeUps.pending = [];
  head.state.compaction = undefined;
  if (partition >= job.partitions) return { version, loss: undefined };
  if (ports.source.kind === 'stream') {
    head.progress.catchUp = { until: now + CLOCK_MARGIN_MS };
    return { version, loss: undefined };
  }
  const loss = gapOf(head, rebuiltAt === undefined ? heardAt : NEVER, now, 'restored', now);
  addGap(head, loss);
  head.progress.readThrough = undefined;
  return { version, loss };
}

/** Undelivered results and rejects stay. All else is made again from the stream's oldest record. */
function dropState(head: Head, rebuiltAt: number, version: number): void {
  const { startAt, leadMs } = head.progress;
  head.rebuiltAt = rebuiltAt;
  head.time = { watermark: NEVER, advancing: false, clock: NEVER, passed: head.time.passed };
  head.progress = { ...newProgress({}), startAt, leadMs };
  head.gaps = head.gaps?.filter(({ cause }) => cause !== 'stateVersion');
  head.state = emptyStateLog(version);
  head.handovers &&= emptyOutbox();
  head.exchange = undefined;
}

/** So that a result which comes again after a recovery has a new id, and takes the row of the one that was given. */
export function withRaisedPanes(results: readonly Result[], { panes }: Head): readonly Result[] {
  if (panes === undefined) return results;
  return results.map((result) =>
    (result.window?.start ?? NEVER) < panes.startedBefore ? { ...result, pane: result.pane + panes.from } : result,
  );
}
