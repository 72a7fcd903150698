import { type Job, writerCount } from '../../job/job.ts';
import type { StateStore } from '../ports.ts';
import { type Cursor, furthest, isAfter, type Offset } from '../progress/cursor.ts';
import { type Head, headToText, packHead, unpackHead } from './head.ts';
import { fits, isShuffled, partitionsIn } from './shape.ts';
import { cursorsOf, freshHead, type Identity, joinLegacies, legacyOf, openHead, sealed } from './state-version.ts';

/*
 * When `partitions` changes, keys leave the heads that know what became of their records. So every old head is first
 * sealed against the old code, and then partition 0 starts afresh with the cut: how far any of them had got.
 */

interface Versioned {
  readonly head: Head | undefined;
  readonly version: number;
}

/** Asked of partition 0's head. */
export function needsCut(first: Head, { shape }: Pick<Identity, 'shape'>): boolean {
  return !fits(first.shape.partitions, shape.partitions as string);
}

/** Any function may do this, and several at once. It makes no cut if partition 0's head is no longer `first`. */
export async function repartition(
  store: StateStore,
  job: Job,
  identity: Identity,
  first: Versioned & { readonly head: Head },
): Promise<void> {
  const write = (partition: number, { version }: Versioned, head: Head): Promise<boolean> =>
    store.writeHead(partition, packHead(version + 1, headToText(head)));

  async function seal(partition: number): Promise<Head> {
    for (;;) {
      const stored = await store.readHead(partition);
      const old = { head: stored && openHead(unpackHead(stored), job, identity.shape), version: stored?.version ?? 0 };
      const { shape, stateVersion } = first.head;
      let { head } = old;
      // A partition that has yet to commit under the version before starts it here, and so takes up any earlier cut.
      if (head === undefined || head.stateVersion < stateVersion) {
        head = { ...freshHead(job, { ...identity, shape }, partition, old, first.head), stateVersion };
      }
      if (head.stateVersion === job.stateVersion || head.sealed?.by === job.stateVersion) return head;
      if (await write(partition, old, sealed(head, job))) return head;
    }
  }

  const others = Array.from({ length: first.head.mostPartitions - 1 }, (_, index) => seal(index + 1));
  // Nothing may be left running when the container is frozen.
  await Promise.allSettled(others);
  const heads = [first.head, ...(await Promise.all(others))];
  const formerPartitions = partitionsIn(first.head.shape);
  const legacy = joinLegacies(heads.map((head) => legacyOf(head, job)));
  const cut = {
    stateVersion: job.stateVersion,
    formerPartitions,
    writers: isShuffled(identity.shape) ? writerCount(job) : 0,
    ...legacy,
    // What is still on its way to a former writer will not be counted either.
    beganAt: isShuffled(first.head.shape) ? Math.max(legacy.beganAt, Math.ceil(identity.now)) : legacy.beganAt,
    cursors: joinCursors(heads.slice(0, formerPartitions).map((head) => cursorsOf(head, identity))),
  };
  const fresh = freshHead(job, identity, 0, first, { ...first.head, cut });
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
