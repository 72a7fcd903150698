import type { Job } from '../../job/job.ts';
import { fenced, isBlank, isFencedFor, openCheckpoint } from '../change/compatibility.ts';
import { isShuffled } from '../change/fingerprint.ts';
import { needsRepartition, repartition } from '../change/repartition.ts';
import { type Identity, openFirst } from '../change/state-version.ts';
import { checkpointFromText, readCheckpoint, replaceCheckpoint } from '../checkpoint/codec.ts';
import type { StateStore } from '../storage/store.ts';

/**
 * Marks a partition's checkpoint as shuffled, before anything is routed to it. A function from before the deployment
 * then refuses the checkpoint. It could otherwise apply a later batch at once, and the envelopes on their way would
 * pass for repeats. This also keeps a router from sending what no writer would accept.
 */
export async function fence(store: StateStore, partition: number, job: Job, identity: Identity): Promise<void> {
  const { fingerprint } = identity;
  for (;;) {
    const stored = await readCheckpoint(store, partition);
    // Only partition 0's checkpoint tells a later stateVersion how many partitions there were, so it must be the first.
    // Safety rule: partition 0's checkpoint first.
    const checkpoint =
      partition === 0 ? openFirst(stored, job, identity) : stored && openCheckpoint(stored, job, fingerprint);
    if (checkpoint === undefined) return;
    // A later deployment must know that batches were routed to these partitions, even if no writer ever runs with them.
    if (stored && partition === 0 && needsRepartition(checkpoint, identity)) {
      await repartition(store, job, identity, { checkpoint, version: stored.version });
      continue;
    }
    const isUnused = stored === undefined || isBlank(checkpointFromText(stored));
    // Safety rule: the fence.
    if (!isUnused && (isShuffled(checkpoint.fingerprint) || isFencedFor(checkpoint, job))) return;
    const isOld = checkpoint.stateVersion < job.stateVersion;
    const marked = isOld ? fenced(checkpoint, job) : { ...checkpoint, fingerprint, isRouted: isUnused || undefined };
    if (await replaceCheckpoint(store, partition, stored, marked)) return;
  }
}
