import type { Clock } from '../../platform.ts';
import { ARRIVAL_JITTER_MS } from '../../watermarks/shard-watermarks.ts';
import type { Batch, BatchStart } from '../batch.ts';
import { isAfter } from '../cursor.ts';
import { shardOf } from '../progress.ts';
import type { SourceState } from '../source.ts';
import { READ_PAUSE_MS, type ReadStart, type ShardPage, type StreamClient, UNPACED_READS } from './client.ts';
import { readStartOf } from './offsets.ts';

/*
 * Sequence numbers are not consecutive, so a batch does not show that it follows the stored offset. Only a read past
 * the offset does. That read is made for a container's first batch of each shard, and after a jump in arrival times.
 */

/** Neither a restore nor a new mapping skips less. */
const JUMP_MS = 10_000;
const NEW_SHARD_SEARCH_MS = 1_800_000;

/** What lies between a shard's offset and a batch. */
export type Between =
  | { readonly found: 'nothing' }
  | { readonly found: 'records'; readonly arrivalTime: number }
  /** The search ran out of time, with nothing that arrived before `through`. */
  | { readonly found: 'nothing-yet'; readonly through: number };

/** What one container knows of whether batches follow one partition's offsets. It holds for one epoch of the state. */
export class Continuity {
  #epoch: string | undefined;
  #shards = new Set<string>();
  #proven = new WeakSet<BatchStart>();

  /** True unless the stream has to be asked first. */
  trusts({ epoch, progress }: SourceState, { shardId, start }: Batch): boolean {
    if (epoch !== this.#epoch) [this.#epoch, this.#shards, this.#proven] = [epoch, new Set(), new WeakSet()];
    if (start === undefined || this.#proven.has(start)) return true;
    const shard = progress.shards[shardId];
    if (start.after !== undefined) return !isAfter(start.after, 0, shard?.offset);
    if (shard === undefined) return false;
    if (!isAfter(start.position, 0, shard.offset)) return true;
    const readThrough = Math.max(shard.clearThrough, shard.scannedThrough ?? shard.clearThrough);
    return this.#shards.has(shardId) && start.arrivalTime <= readThrough + JUMP_MS;
  }

  prove({ shardId, start }: Batch): void {
    this.#shards.add(shardId);
    if (start !== undefined) this.#proven.add(start);
  }
}

/** Reads from the shard's offset to its next record, for as long as that takes or `until` allows. */
export async function searchBefore(
  { shardId, start }: Batch,
  { progress, recoveredAt }: SourceState,
  client: StreamClient,
  clock: Clock,
  until: number,
): Promise<Between> {
  const { position, arrivalTime } = start as BatchStart;
  const shard = shardOf(progress, shardId, clock.now());
  let from: ReadStart | string = readStartOf(progress, shard);
  for (let reads = 1; ; reads++) {
    const page: ShardPage = await client.read(shardId, from, 1);
    const [next] = page.records;
    // A record that arrived later is of a stream that has been created again, whatever its number.
    if (next !== undefined && next.arrivalTime <= arrivalTime + ARRIVAL_JITTER_MS) {
      const isBefore = isAfter(position, 0, { sequence: next.position, index: 0 });
      return isBefore ? { found: 'records', arrivalTime: next.arrivalTime } : { found: 'nothing' };
    }
    if (
      next !== undefined ||
      page.next === undefined ||
      page.isAtTip ||
      page.through > arrivalTime + ARRIVAL_JITTER_MS
    ) {
      return { found: 'nothing' };
    }
    if (clock.now() >= until) return { found: 'nothing-yet', through: page.through };
    // A first batch must not wait for days of empty history from before the job began, unless the job has lost a state.
    const began = Math.min(arrivalTime, ...Object.values(progress.shards).map(({ heardAt }) => heardAt));
    const isFirst = shard.offset === undefined && recoveredAt === undefined && reads === 1;
    const notBefore = began - NEW_SHARD_SEARCH_MS;
    from = isFirst && page.through < notBefore ? { notBefore } : page.next;
    if (reads >= UNPACED_READS) await clock.sleep(READ_PAUSE_MS);
  }
}
