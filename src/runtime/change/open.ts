import { type Job, totalPartitions } from '../../job/job.ts';
import { blobsOf, type Checkpoint, type Fingerprint } from '../checkpoint/checkpoint.ts';
import {
  checkpointFromText,
  checkpointToText,
  readCheckpoint,
  replaceCheckpoint,
  type VersionedText,
} from '../checkpoint/codec.ts';
import { segmentNames } from '../storage/segments.ts';
import type { StateStore } from '../storage/store.ts';
import { openCheckpoint } from './compatibility.ts';
import { needsRepartition, repartition } from './repartition.ts';
import { freshCheckpoint, type Identity, openFirst } from './state-version.ts';

/** A checkpoint of the caller's own to change, which is fresh if the stored one is of an earlier `stateVersion`. */
export interface Opened {
  readonly checkpoint: Checkpoint;
  /** The text and the segments of the stored one, to compare with. */
  readonly before: string;
  readonly segmentsBefore: string[];
  /** Open windows have been dropped, and nobody has been told. */
  readonly dropsState: boolean;
  /** What must be done to partition 0's checkpoint before this one may be committed. */
  readonly prepare: (() => Promise<unknown>) | undefined;
}

export interface Opening {
  readonly job: Job;
  readonly store: StateStore;
  readonly partition: number;
  readonly fingerprint: Fingerprint;
  /** Called only for a checkpoint that starts afresh. */
  identity(): Identity;
}

/** Throws if the job does not fit what is stored. */
export async function openPartition(stored: VersionedText | undefined, opening: Opening): Promise<Opened> {
  const { job, store, partition, fingerprint } = opening;
  const old = stored && openCheckpoint(stored, job, fingerprint);
  const segmentsBefore = old ? blobsOf(old).flatMap(segmentNames) : [];
  if (stored !== undefined && old?.stateVersion === job.stateVersion) {
    const { owesWarning = false, ...checkpoint } = old;
    // `shuffle` may have been turned on.
    checkpoint.fingerprint.partitions = fingerprint.partitions as string;
    return { checkpoint, before: stored.text, segmentsBefore, dropsState: owesWarning, prepare: undefined };
  }
  const identity = opening.identity();
  const storedFirst = partition === 0 ? stored : await readCheckpoint(store, 0);
  const first = { checkpoint: openFirst(storedFirst, job, identity), version: storedFirst?.version ?? 0 };
  const previous = { checkpoint: old, version: stored?.version ?? 0 };
  const checkpoint =
    partition === 0 && old === undefined
      ? first.checkpoint
      : freshCheckpoint(job, identity, partition, previous, first.checkpoint);
  const prepare = needsRepartition(first.checkpoint, identity)
    ? (): Promise<void> => repartition(store, job, identity, first)
    : countInFirst(storedFirst, identity, opening);
  const before = (stored ?? checkpointToText(checkpoint)).text;
  return { checkpoint, before, segmentsBefore, dropsState: old !== undefined, prepare };
}

/** Only partition 0's checkpoint tells a later deployment that another may have output or segments left. */
function countInFirst(stored: VersionedText | undefined, identity: Identity, opening: Opening): Opened['prepare'] {
  const { job, store, partition } = opening;
  const first = stored && checkpointFromText(stored);
  const mostPartitions = totalPartitions(job);
  if (partition < (first?.mostPartitions ?? 1) || partition >= mostPartitions) return undefined;
  const counting = { ...(first ?? openFirst(undefined, job, identity)), mostPartitions };
  return () => replaceCheckpoint(store, 0, stored, counting);
}
