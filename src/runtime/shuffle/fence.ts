import type { Job } from '../../job/job.ts';
import type { StateStore } from '../ports.ts';
import { type Head, headFromText, headToText, packHead, unpackHead } from '../storage/head.ts';
import { needsCut, repartition } from '../storage/repartition.ts';
import { isShuffled } from '../storage/shape.ts';
import { freshHead, type Identity, isBlank, openHead, sealed } from '../storage/state-version.ts';

/**
 * Marks a partition's head as shuffled, before anything is routed to it. A function from before the deployment then
 * refuses the head. It could otherwise apply a later batch at once, and the envelopes on their way would pass for repeats.
 * This also keeps a router from sending what no writer would accept.
 */
export async function fence(store: StateStore, partition: number, job: Job, identity: Identity): Promise<void> {
  const { shape } = identity;
  for (;;) {
    const stored = await store.readHead(partition);
    // Only partition 0's head tells a later stateVersion how many partitions there were, so it must be the first.
    if (stored === undefined && partition > 0) return;
    const head = stored
      ? openHead(unpackHead(stored), job, shape)
      : freshHead(job, identity, partition, { head: undefined, version: 0 }, undefined);
    // A later deployment must know that batches were dealt for these partitions, even if no writer ever runs with them.
    if (stored && partition === 0 && needsCut(head, identity)) {
      await repartition(store, job, identity, { head, version: stored.version });
      continue;
    }
    const isOld = head.stateVersion < job.stateVersion;
    const isUnused = stored === undefined || isBlank(headFromText(unpackHead(stored)));
    if (!isUnused && (isShuffled(head.shape) || head.sealed?.by === job.stateVersion)) return;
    const fenced: Head = isOld ? sealed(head, job) : { ...head, shape, isRouted: isUnused || undefined };
    if (await store.writeHead(partition, packHead((stored?.version ?? 0) + 1, headToText(fenced)))) return;
  }
}
