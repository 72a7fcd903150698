import { type Job, totalPartitions } from '../../job/job.ts';
import type { Checkpoint, Repartition } from '../checkpoint/checkpoint.ts';
import { readCheckpoint, replaceCheckpoint } from '../checkpoint/codec.ts';
import { type Cursor, furthest, isAfter, type Offset } from '../sources/cursor.ts';
import type { StateStore } from '../storage/store.ts';
import { settleAll } from '../within.ts';
import { fenced, isFencedFor, openCheckpoint } from './compatibility.ts';
import { fits, isShuffled, partitionsIn } from './fingerprint.ts';
import { cursorsOf, freshCheckpoint, type Identity, joinLegacies, legacyOf } from './state-version.ts';

/*
 * When `partitions` changes, keys leave the checkpoints that know what became of their records. So every old checkpoint
 * is first fenced against the old code, and then partition 0 starts afresh with a note of how far any of them had got.
 */

/** Asked of partition 0's checkpoint. */
export function needsRepartition(first: Checkpoint, { fingerprint }: Pick<Identity, 'fingerprint'>): boolean {
  return !fits(first.fingerprint.partitions, fingerprint.partitions as string);
}

/** Any function may do this, and several at once. It has no effect if partition 0's checkpoint is no longer `first`. */
export async function repartition(
  store: StateStore,
  job: Job,
  identity: Identity,
  first: { readonly checkpoint: Checkpoint; readonly version: number },
): Promise<void> {
  const { fingerprint, stateVersion, mostPartitions } = first.checkpoint;

  async function fence(partition: number): Promise<Checkpoint> {
    for (;;) {
      const stored = await readCheckpoint(store, partition);
      let checkpoint = stored && openCheckpoint(stored, job, identity.fingerprint);
      // A partition that has yet to commit under the version before starts it here, and so takes up any earlier change.
      if (checkpoint === undefined || checkpoint.stateVersion < stateVersion) {
        const old = { checkpoint, version: stored?.version ?? 0 };
        checkpoint = {
          ...freshCheckpoint(job, { ...identity, fingerprint }, partition, old, first.checkpoint),
          stateVersion,
        };
      }
      if (checkpoint.stateVersion === job.stateVersion || isFencedFor(checkpoint, job)) return checkpoint;
      // Safety rule: fencing the former partitions.
      if (await replaceCheckpoint(store, partition, stored, fenced(checkpoint, job))) return checkpoint;
    }
  }

  const others = Array.from({ length: mostPartitions - 1 }, (_, index) => fence(index + 1));
  const checkpoints = [first.checkpoint, ...(await settleAll(others))];
  const formerPartitions = partitionsIn(fingerprint);
  // Safety rule: the former partitions' watermark.
  const legacy = joinLegacies(checkpoints.map((checkpoint) => legacyOf(checkpoint, job)));
  const change: Repartition = {
    stateVersion: job.stateVersion,
    formerPartitions,
    writers: isShuffled(identity.fingerprint) ? totalPartitions(job) : 0,
    ...legacy,
    // What is still on its way to a former writer will not be counted either.
    beganAt: isShuffled(fingerprint) ? Math.max(legacy.beganAt, Math.ceil(identity.now)) : legacy.beganAt,
    cursors: joinCursors(checkpoints.slice(0, formerPartitions).map((checkpoint) => cursorsOf(checkpoint, identity))),
  };
  const fresh = freshCheckpoint(job, identity, 0, first, { ...first.checkpoint, repartition: change });
  await replaceCheckpoint(store, 0, first, { ...fresh, owesWarning: true });
}

/** For each shard, the furthest offset, and a doubt back to the last record that every partition had. */
function joinCursors(partitions: readonly Record<string, Cursor>[]): Record<string, Cursor> {
  const joined: Record<string, Cursor> = {};
  for (const shardId of new Set(partitions.flatMap(Object.keys))) {
    const cursors = partitions.map((byShard) => byShard[shardId] ?? {});
    const offset = cursors.flatMap((cursor) => [cursor.offset, cursor.doubt?.furthest]).reduce(furthest);
    const settled = cursors.map(({ offset, doubt }) => (doubt === undefined ? offset : doubt.settled)).reduce(least);
    const isSettled = offset === undefined || !isAfter(offset.sequence, offset.index, settled);
    joined[shardId] = { offset, doubt: isSettled ? undefined : { settled } };
  }
  return joined;
}

function least(one: Offset | undefined, other: Offset | undefined): Offset | undefined {
  return furthest(one, other) === one ? other : one;
}
