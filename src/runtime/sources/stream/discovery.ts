import { ARRIVAL_JITTER_MS } from '../../watermarks/shard-watermarks.ts';
import type { Once } from '../../within.ts';
import type { Batch } from '../batch.ts';
import { isPast } from '../cursor.ts';
import { appliedThrough, isUnfinished, type Progress, type ShardProgress, shardOf } from '../progress.ts';
import type { Shard, StreamClient } from './client.ts';
import { RECREATION_MS } from './offsets.ts';

/*
 * Before a batch is applied, the stream is asked for its shards if the batch suggests that they have changed. It may
 * have been resharded, or deleted and created again under its name, with the same shard ids and other sequence numbers.
 */

export interface Discovery {
  readonly shards: readonly Shard[];
  readonly foreignOffsets: readonly ForeignOffset[];
}

/** An offset that the stream does not know, and when the record arrived that it would make pass for a repeat. */
interface ForeignOffset {
  readonly shardId: string;
  readonly sequence: string;
  readonly arrival: number;
}

/** A listing can be stale, so a shard that it lacks is taken to be past retention only after this much silence. */
const FORGET_AFTER_MS = 86_400_000;

export function needsDiscovery(progress: Progress, batches: readonly Batch[]): boolean {
  return batches.some((batch) => {
    const shard = progress.shards[batch.shardId];
    if (!progress.listed || shard === undefined || shard.retiredAt !== undefined) return true;
    const arrival = batch.records[0]?.record.arrivalTime ?? shard.clearThrough;
    return arrival > shard.clearThrough + RECREATION_MS || isDoubtfulRepeat(progress, batch);
  });
}

export async function discover(
  progress: Progress,
  batches: readonly Batch[],
  client: StreamClient,
  once: Once,
): Promise<Discovery> {
  const listing = once('shards', () => client.listShards());
  // Safety rule: listing shards.
  const shards = await listing;
  const foreignOffsets: ForeignOffset[] = [];
  for (const { shardId, records } of batches.filter((batch) => isDoubtfulRepeat(progress, batch))) {
    const sequence = progress.shards[shardId]?.offset?.sequence as string;
    const arrival = records[0]?.record.arrivalTime as number;
    // Safety rule: knowing a recreated stream by its offsets.
    if (await client.disowns(shardId, sequence)) foreignOffsets.push({ shardId, sequence, arrival });
  }
  return { shards, foreignOffsets };
}

export function applyDiscovery(progress: Progress, { shards, foreignOffsets }: Discovery, now: number): void {
  for (const { shardId, sequence, arrival } of foreignOffsets) {
    const shard = shardOf(progress, shardId, now);
    if (shard.offset?.sequence !== sequence) continue;
    shard.deleted = { offset: shard.offset, before: arrival - RECREATION_MS / 2 };
    shard.offset = shard.doubt = undefined;
  }
  joinShards(progress, shards, now);
}

/** A true repeat arrived no later than the last record that was applied. */
function isDoubtfulRepeat({ shards }: Progress, { shardId, records }: Batch): boolean {
  const shard = shards[shardId];
  const first = records[0]?.record;
  if (shard === undefined || first === undefined || isPast(first, shard.offset)) return false;
  return first.arrivalTime > appliedThrough(shard) + ARRIVAL_JITTER_MS;
}

/** Every listed shard holds the watermark back until it is heard from, or found to be empty. */
export function joinShards(progress: Progress, listing: readonly Shard[], now: number): void {
  progress.listed = true;
  for (const listed of listing) {
    const shard = shardOf(progress, listed.id, now);
    shard.closed = listed.closed || undefined;
    // No shard opens again, so this is another with the same id, in a stream that was deleted and created again.
    // Safety rule: knowing a recreated stream by its shards.
    if (!listed.closed || (shard.start ?? listed.start) !== listed.start) shard.retiredAt = undefined;
    shard.start = shard.retiredAt === undefined ? undefined : listed.start;
  }
  for (const { id, parents } of listing) {
    const unfinished = parents.filter((parent) => isUnfinished(progress, parent));
    shardOf(progress, id, now).parents = unfinished.length > 0 ? unfinished : undefined;
  }
  const ids = new Set(listing.map(({ id }) => id));
  for (const shard of Object.values(progress.shards)) {
    if (ids.has(shard.id)) continue;
    if (shard.heardAt + FORGET_AFTER_MS < now) delete progress.shards[shard.id];
    // Any shard that is listed under this id later is another.
    else if (shard.retiredAt !== undefined) shard.start = '';
  }
}

/** Lets a drained shard stop holding the watermark, if its children are there to hold it, or it is past retention. */
export function retire(shard: ShardProgress, listing: readonly Shard[], now: number): void {
  const hasChildren = listing.some(({ parents }) => parents.includes(shard.id));
  if (hasChildren || !listing.some(({ id }) => id === shard.id)) shard.retiredAt ??= now;
}
