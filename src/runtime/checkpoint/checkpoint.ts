import { JobError } from '../../windowing/errors.ts';
import { depthOf, type Outbox } from '../outbox/outbox.ts';
import type { StoredCheckpoint } from '../ports.ts';
import type { Cursor, Offset } from '../progress/cursor.ts';
import type { Gap } from '../progress/gaps.ts';
import type { Progress } from '../progress/progress.ts';
import { packLive, unpackLive } from '../progress/uploads.ts';
import type { ExchangeState } from '../shuffle/exchange.ts';
import type { WakeUps } from '../wake-ups.ts';
import { compressText, decompressText, joinFrames, splitFrames, WORDY_QUALITY } from './bytes.ts';
import type { Log } from './log.ts';
import { type Blob, blobName, parseSegmentName } from './segments.ts';
import type { StateLog } from './state-log.ts';

/** Covers the checkpoint and all that it names. Raise it, with a migration, for any change that old code would misread. */
export const FORMAT = 1;

/**
 * All that a partition knows, or names. Writing it is the only point of commitment.
 * A time that has not come yet is -Infinity, stored as null; no other null or infinite number may be put here.
 */
export interface Checkpoint {
  stateVersion: number;
  /** What shapes the state, by the names of the job's options. */
  shape: Record<string, string>;
  /** New whenever the state starts afresh, so that no cache outlives it. */
  epoch: string;
  /** Partition 0 only, once `partitions` has been changed. */
  cut?: Cut | undefined;
  /** The `stateVersion` of the last cut that this partition took up. */
  partitionedAt?: number | undefined;
  /** A router may have sent this partition records, though it has applied none. */
  isRouted?: true | undefined;
  /** The cut dropped this partition's open windows, and no step has said so yet. */
  owesWarning?: true;
  /** What earlier releases stored in place of a cut. */
  startOffsets?: Record<string, Offset> | undefined;
  /** The checkpoint is of this `stateVersion`. It is stored under a higher one, so that its own code can commit no more. */
  sealed?: { readonly stateVersion: number; readonly by: number } | undefined;
  /** The most partitions that any `stateVersion` has had. Those out of use may still have output to deliver. */
  mostPartitions: number;
  /** The oldest first. */
  gaps?: Gap[] | undefined;
  /** When the state was last found to be behind what the job had already done. */
  recoveredAt?: number | undefined;
  /** Since a recovery: what is added to the panes of the windows that could have given a result before it. */
  panes?: { readonly from: number; readonly startedBefore: number } | undefined;
  /** The time under which the state was last made again from the stream. The stages of a job must agree on it. */
  rebuiltAt?: number | undefined;
  /** The latest time that may have been stored outside the table, by which a restore is noticed. */
  witnessedAt?: number | undefined;
  /** The last time that undelivered results or rejects turned out to be missing from storage. */
  lostOutput?: { readonly at: number; readonly count: number } | undefined;
  time: Time;
  progress: Progress;
  state: StateLog;
  results: Outbox;
  rejects: Outbox;
  wakeUps: WakeUps;
  /** Only where the stages are in different partitions: what this one has to send to others, and what it knows of them. */
  handovers?: Outbox | undefined;
  exchange?: ExchangeState | undefined;
}

/** How far the former partitions had got when `partitions` was last changed. Every partition starts from there. */
export interface Cut {
  /** The first that has the new partitions. */
  readonly stateVersion: number;
  readonly formerPartitions: number;
  /** How many writers the job has from then on. */
  readonly writers: number;
  readonly watermark: number;
  readonly passed: number;
  /** As in {@link Time}, and the end of the gap. An earlier release's cut has neither, and its watermark stands in. */
  readonly closedThrough?: number;
  readonly beganAt?: number;
  readonly cursors: Record<string, Cursor>;
}

export interface Time {
  watermark: number;
  /** The watermark that this `stateVersion` took over from the one before. */
  startedAt?: number | undefined;
  /** The one before had closed the windows that end by this time. Absent where that is `startedAt`. */
  closedThrough?: number | undefined;
  /** The watermark's timers did not all fit one commit. */
  advancing: boolean;
  /** The operator's clock, which stops at a timer's own time when timers do not all fit one commit. */
  clock: number;
  /** The latest time that a step has acted on. No later step takes the time to be earlier. */
  passed: number;
  /** Kept here so that a step with nothing due need not load the state. */
  nextEventTimer?: number | undefined;
  nextProcessingTimer?: number | undefined;
}

/** A checkpoint as JSON, with the bytes that ride in it set apart. Equal texts mean that nothing has changed. */
export interface CheckpointText {
  readonly text: string;
  readonly attachments: readonly Uint8Array[];
}

export function checkpointToText(checkpoint: Checkpoint): CheckpointText {
  const attachments: Uint8Array[] = [];
  // The bytes are replaced by their place in the list, counted from 1.
  const placeOf = (bytes: Uint8Array): Uint8Array => attachments.push(bytes) as unknown as Uint8Array;
  return {
    text: JSON.stringify({ ...mapAttachments(checkpoint, placeOf), progress: packProgress(checkpoint.progress) }),
    attachments,
  };
}

/** A copy of the caller's own, to change as it likes. */
export function checkpointFromText({ text, attachments }: CheckpointText): Checkpoint {
  const bytesAt = (place: Uint8Array): Uint8Array => attachments[(place as unknown as number) - 1] as Uint8Array;
  const checkpoint = mapAttachments(restoreInfinities<Checkpoint>(JSON.parse(text)), bytesAt);
  return { ...checkpoint, progress: unpackProgress(checkpoint.progress) };
}

/** A release that does not know `live` takes the producer for one that has shown no buffer, which is so. */
type StoredProgress = Progress & { readonly live?: number[] | undefined };

function packProgress({ uploads, ...rest }: Progress): StoredProgress {
  const live = uploads && packLive(uploads);
  return live === undefined ? { ...rest, uploads } : { ...rest, live };
}

function unpackProgress({ live, ...rest }: StoredProgress): Progress {
  return live === undefined || rest.uploads !== undefined ? rest : { ...rest, uploads: unpackLive(live) };
}

function mapAttachments(checkpoint: Checkpoint, map: (bytes: Uint8Array) => Uint8Array): Checkpoint {
  const { state, results, rejects, handovers } = checkpoint;
  const mapLog = ({ links, tail }: Log): Log => ({
    links,
    tail: tail.map(({ position, bytes }) => ({ position, bytes: map(bytes) })),
  });
  const base = state.base.inline === undefined ? state.base : { ...state.base, inline: map(state.base.inline) };
  return {
    ...checkpoint,
    state: { ...state, base, deltas: mapLog(state.deltas) },
    results: { ...results, log: mapLog(results.log) },
    rejects: { ...rejects, log: mapLog(rejects.log) },
    handovers: handovers && { ...handovers, log: mapLog(handovers.log) },
  };
}

/** In place. Every step opens a checkpoint, and most fields need nothing done. */
function restoreInfinities<Parsed extends object>(parsed: Parsed): Parsed {
  const fields = parsed as Record<string | number, unknown>;
  for (const name of Array.isArray(parsed) ? parsed.keys() : Object.keys(parsed)) {
    const value = fields[name];
    if (value === null) fields[name] = Number.NEGATIVE_INFINITY;
    else if (typeof value === 'object') restoreInfinities(value);
  }
  return parsed;
}

export function packCheckpoint(version: number, { text, attachments }: CheckpointText): StoredCheckpoint {
  return { format: FORMAT, version, body: joinFrames([compressText(text, WORDY_QUALITY), ...attachments]) };
}

export function unpackCheckpoint(stored: StoredCheckpoint): CheckpointText {
  if (stored.format > FORMAT) {
    throw new JobError(
      `The stored state has format ${stored.format}, and this release of earlyfire reads up to format ${FORMAT}. ` +
        'Nothing was changed. Deploy the release that wrote it, or a later one.',
    );
  }
  const [text, ...attachments] = splitFrames(stored.body);
  return { text: decompressText(text as Uint8Array), attachments };
}

export function outboxesOf({ results, rejects, handovers }: Checkpoint): Outbox[] {
  return handovers === undefined ? [results, rejects] : [results, rejects, handovers];
}

export function outboxDepthOf(checkpoint: Checkpoint): number {
  return outboxesOf(checkpoint).reduce((depth, outbox) => depth + depthOf(outbox), 0);
}

export function blobsOf(checkpoint: Checkpoint): Blob[] {
  const { base, deltas } = checkpoint.state;
  return [...(base.blob ? [base.blob] : []), ...deltas.links, ...outboxesOf(checkpoint).flatMap(({ log }) => log.links)];
}

/**
 * The segments that no checkpoint will ever name again, judged by a checkpoint that was read or written. One with a higher
 * version may belong to a commit that has yet to land.
 */
export function collectable(names: readonly string[], checkpoint: Checkpoint, checkpointVersion: number): string[] {
  const { compaction } = checkpoint.state;
  const named = new Set([...blobsOf(checkpoint), ...(compaction ? [compaction] : [])].map(blobName));
  return names.filter((name) => {
    const { version, blob } = parseSegmentName(name);
    return version <= checkpointVersion && !named.has(blob);
  });
}
