import type { Job } from '../../job/job.ts';
import type { Platform } from '../platform.ts';
import { watched } from '../watchdog.ts';
import { QUEUE_SHARD } from './progress.ts';
import { ParsedRecord, recordText, type SourceRecord } from './record.ts';

/** Some of one shard's records, in its order. */
export interface Batch {
  readonly shardId: string;
  readonly records: readonly ParsedRecord[];
  /** Absent where there is no need to ask whether it follows what the partition has applied. */
  readonly start?: BatchStart | undefined;
  /** For records that the job has read again: the operator's clock, in place of the present. */
  readonly clock?: number | undefined;
}

/** Where in its shard a batch begins. That record itself may have gone to another partition. */
export interface BatchStart {
  readonly position: string;
  readonly arrivalTime: number;
  /** The position just before, where that is known. */
  readonly after?: string | undefined;
}

const PARSE_AHEAD_MS = 3000;
/** Once this many have been quick, the clock is read this seldom, since most take a microsecond or two. */
const RECORDS_PER_LOOK = 16;

export function startOf({ position, arrivalTime }: SourceRecord): BatchStart {
  return { position, arrivalTime };
}

export function batchesOf(job: Job, records: readonly SourceRecord[], platform: Platform, deadline: number): Batch[] {
  const all = records.map((record) => new ParsedRecord(job, record));
  parseAhead(all, platform, deadline);
  const batches = new Map<string, Batch & { records: ParsedRecord[] }>();
  for (const parsed of all) {
    const { shardId = QUEUE_SHARD } = parsed.record;
    const batch = batches.get(shardId);
    if (batch === undefined) batches.set(shardId, { shardId, records: [parsed], start: startOf(parsed.record) });
    else batch.records.push(parsed);
  }
  return [...batches.values()];
}

/**
 * Records are parsed here, ahead of the race for the commit. With slow callbacks that could take all of the function's
 * time on every retry, so after a while the rest are left to be parsed as they are applied.
 */
export function parseAhead(all: readonly ParsedRecord[], platform: Platform, deadline: number): void {
  const stopAt = platform.clock.now() + PARSE_AHEAD_MS;
  let at = 0;
  const parse = (): void => {
    for (; at < all.length; at++) {
      if ((at < RECORDS_PER_LOOK || at % RECORDS_PER_LOOK === 0) && platform.clock.now() >= stopAt) return;
      all[at]?.verdict();
    }
  };
  watched(platform, deadline, parse, () => recordText((all[at] as ParsedRecord).record));
}
