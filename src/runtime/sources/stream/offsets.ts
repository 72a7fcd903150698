import type { Job } from '../../../job/job.ts';
import { LONG_AGO, NEVER } from '../../../windowing/time.ts';
import { leastOf } from '../../watermarks/shard-watermarks.ts';
import { furthest, isPast, type Offset, type Standing } from '../cursor.ts';
import { appliedThrough, type Progress, readThroughOf, type ShardProgress, watermarkShards } from '../progress.ts';
import type { ParsedRecord, SourceRecord } from '../record.ts';
import type { SourceState, Tracker } from '../source.ts';
import { ARRIVAL_MARGIN_MS, type ReadStart } from './client.ts';

/** No stream is deleted and created again in less time. */
export const RECREATION_MS = 10_000;

/** A stream's records come in order, so one offset for each shard tells which of them have been applied. */
export function offsetTracker(state: SourceState, shard: ShardProgress, job: Job): Tracker {
  return {
    shard,
    possibleRepeats: 0,
    isRedelivery: () => false,

    standingOf(parsed: ParsedRecord): Standing {
      const { record } = parsed;
      const { offset, doubt, deleted } = shard;
      // Safety rule: knowing a deleted stream's repeats.
      if (deleted !== undefined && record.arrivalTime < deleted.before && !isPast(record, deleted.offset))
        return 'repeat';
      const isFormer = isForFormerPartitions(parsed, state, job);
      // Safety rule: the former partitions' offsets.
      // Safety rule: not counting a former partition's records.
      if (!isFormer && isPast(record, offset) && isPastDoubt(record, doubt?.furthest)) return 'new';
      const { partitions } = parsed.partitioning;
      // Safety rule: keeping a batch that is routed in two ways.
      const accounted = doubt === undefined ? offset : (doubt.byPartitions?.[partitions] ?? doubt.settled);
      return isPast(record, accounted) ? 'stranded' : 'repeat';
    },

    advance({ record, partitioning }: ParsedRecord, standing: Standing, next: ParsedRecord | undefined): void {
      const hasMore = next?.record.position === record.position || undefined;
      const place = { sequence: record.position, index: record.index, hasMore };
      if (standing === 'new') {
        shard.offset = place;
        shard.doubt = undefined;
        return;
      }
      const { offset, doubt = { settled: offset } } = shard;
      shard.offset = furthest(offset, place);
      shard.doubt = { ...doubt, byPartitions: { ...doubt.byPartitions, [partitioning.partitions]: place } };
    },

    finish(applied: readonly SourceRecord[]): number {
      shard.clearThrough = Math.max(shard.clearThrough, (applied.at(-1) as SourceRecord).arrivalTime);
      return leastOf(watermarkShards(state.progress), 'clearThrough');
    },
  };
}

/** The record's keys were given their partitions before `partitions` was last changed, so it is not counted. */
export function isForFormerPartitions(parsed: ParsedRecord | undefined, state: SourceState, job: Job): boolean {
  if (parsed === undefined) return false;
  const { partitions, stateVersion } = parsed.partitioning;
  return partitions !== job.partitions || stateVersion < (state.partitionedAt ?? 0);
}

/** The former partitions' offset may be in a stream that has since been deleted, and say nothing of this one. */
function isPastDoubt(record: SourceRecord, former: Offset | undefined): boolean {
  return isPast(record, former) || record.arrivalTime > (former?.arrivedBy ?? NEVER) + RECREATION_MS;
}

/** Where a shard's unread records begin. A time that is later than the offset spares crossing its empty history again. */
export function readStartOf(progress: Progress, shard: ShardProgress): ReadStart {
  const { offset, scannedThrough = LONG_AGO } = shard;
  const notBefore = Math.max(readThroughOf(progress, shard) - ARRIVAL_MARGIN_MS, progress.startAt ?? LONG_AGO);
  if (offset === undefined) return { notBefore };
  const searched = scannedThrough - ARRIVAL_MARGIN_MS;
  return searched > appliedThrough(shard) && !offset.hasMore ? { notBefore: searched } : { offset, notBefore };
}

/** Notes that the shard has nothing past its offset that arrived before `through`. */
export function noteScanned(shard: ShardProgress, through: number): void {
  shard.scannedThrough = Math.max(shard.scannedThrough ?? through, through);
}
