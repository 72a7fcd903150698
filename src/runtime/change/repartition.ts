import { type Job, totalPartitions } from '../../job/job.ts';
import type { StateStore } from '../ports.ts';
import { type Cursor, furthest, isAfter, type Offset } from '../progress/cursor.ts';
import { type Checkpoint, checkpointToText, packCheckpoint, unpackCheckpoint } from './head.ts';
import { fits, isShuffled, partitionsIn } from './shape.ts';
import { cursorsOf, freshCheckpoint, type Identity, joinLegacies, legacyOf, openCheckpoint, sealed } from './state-version.ts';

/*
 * When `partitions` changes, keys leave the checkpoints that know what became of their records. So every old checkpoint is first
 * sealed against the old code, and then partition 0 starts afresh with the cut: how far any of them had got.
 */

interface Versioned {
  readonly checkpoint: Checkpoint | undefined;
  readonly version: number;
}

/** Asked of partition 0's checkpoint. */
export function needsRepartition(first: Checkpoint, { shape }: Pick<Identity, 'shape'>): boolean {
  return !fits(first.shape.partitions, shape.partitions as string);
}

/** Any function may do this, and several at once. It makes no cut if partition 0's checkpoint is no longer `first`. */
export async function repartition(
  store: StateStore,
  job: Job,
  identity: Identity,
  first: Versioned & { readonly checkpoint: Checkpoint },
): Promise<void> {
  const write = (partition: number, { version }: Versioned, checkpoint: Checkpoint): Promise<boolean> =>
    store.writeCheckpoint(partition, packCheckpoint(version + 1, checkpointToText(checkpoint)));

  async function seal(partition: number): Promise<Checkpoint> {
    for (;;) {
      const stored = await store.readCheckpoint(partition);
      const old = { checkpoint: stored && openCheckpoint(unpackCheckpoint(stored), job, identity.shape), version: stored?.version ?? 0 };
      const { shape, stateVersion } = first.checkpoint;
      let { checkpoint } = old;
      // A partition that has yet to commit under the version before starts it here, and so takes up any earlier cut.
      if (checkpoint === undefined || checkpoint.stateVersion < stateVersion) {
        checkpoint = { ...freshCheckpoint(job, { ...identity, shape }, partition, old, first.checkpoint), stateVersion };
      }
      if (checkpoint.stateVersion === job.stateVersion || checkpoint.sealed?.by === job.stateVersion) return checkpoint;
      if (await write(partition, old, sealed(checkpoint, job))) return checkpoint;
    }
  }

  const others = Array.from({ length: first.checkpoint.mostPartitions - 1 }, (_, index) => seal(index + 1));
  // Nothing may be left running when the container is frozen.
  await Promise.allSettled(others);
  const checkpoints = [first.checkpoint, ...(await Promise.all(others))];
  const formerPartitions = partitionsIn(first.checkpoint.shape);
  const legacy = joinLegacies(checkpoints.map((checkpoint) => legacyOf(checkpoint, job)));
  const cut = {
    stateVersion: job.stateVersion,
    formerPartitions,
    writers: isShuffled(identity.shape) ? totalPartitions(job) : 0,
    ...legacy,
    // What is still on its way to a former writer will not be counted either.
    beganAt: isShuffled(first.checkpoint.shape) ? Math.max(legacy.beganAt, Math.ceil(identity.now)) : legacy.beganAt,
    cursors: joinCursors(checkpoints.slice(0, formerPartitions).map((checkpoint) => cursorsOf(checkpoint, identity))),
  };
  const fresh = freshCheckpoint(job, identity, 0, first, { ...first.checkpoint, cut });
  await write(0, first, { ...fresh, owesWarning: true });
}

/** For each shard, the furthest offset, and a doubt back to the last record that every partition had. */
function joinCursors(partitions: readonly Record<string, Cursor>[]): Record<string, Cursor> {
  const joined: Record<string, Cursor> = {};
  for (const shardId of new Set(partitions.flatMap(Object.keys))) {
    const cursors = partitions.map((byShard) => byShard[shardId] ?? {});
    const offset = cursors.flatMap((cursor) => [cursor.offset, cursor.doubt?.cut]).reduce(furthest);
    const settled = cursors.map(({ offset, doubt }) => (doubt === undefined ? offset : doubt.settled)).reduce(least);
    const isSettled = offset === undefined || !isAfter(offset.sequence, offset.index, settled);
    joined[shardId] = { offset, doubt: isSettled ? undefined : { settled } };
  }
  return joined;
}

function least(one: Offset | undefined, other: Offset | undefined): Offset | undefined {
  return furthest(one, other) === one ? other : one;
}
