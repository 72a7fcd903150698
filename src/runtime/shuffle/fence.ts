import type { Job } from '../../job/job.ts';
import type { StateStore } from '../ports.ts';
import { headFromText, headToText, packHead, unpackHead } from '../storage/head.ts';
import { checkCompatible } from '../storage/state-version.ts';

/**
 * Marks a partition's head as shuffled, before anything is routed to it. A function from before the deployment then
 * refuses the head. It could otherwise apply a later batch at once, and the envelopes on their way would pass for repeats.
 * This also keeps a router from sending what no writer would accept.
 */
export async function fence(
  store: StateStore,
  partition: number,
  job: Job,
  shape: Record<string, string>,
): Promise<void> {
  for (;;) {
    const stored = await store.readHead(partition);
    if (stored === undefined) return;
    const head = headFromText(unpackHead(stored));
    checkCompatible(head, job, shape);
    if (head.stateVersion !== job.stateVersion || head.shape.partitions === shape.partitions) return;
    if (await store.writeHead(partition, packHead(stored.version + 1, headToText({ ...head, shape })))) return;
  }
}
