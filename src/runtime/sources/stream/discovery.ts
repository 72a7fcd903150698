import type { Run } from '../batch.ts';
import type { Shard, StreamSource } from '../ports.ts';
import { isPast, RECREATION_MS } from './cursor.ts';
import { ARRIVAL_JITTER_MS } from './marks.ts';
import { appliedThrough, inputOf, joinShards, type Progress } from './progress.ts';

/*
 * Before a batch is applied, the stream is asked about itself if the batch suggests that it has changed: it may have
 * been resharded, or deleted and created again under its name, with the same shard ids and other sequence numbers.
 */

export interface Survey {
  readonly shards: readonly Shard[];
  /** Offsets that the stream does not know, and when the records arrived that they would make pass for repeats. */
  readonly foreignOffsets: readonly ForeignOffset[];
}

type ForeignOffset = [shardId: string, sequence: string, arrival: number];

export function needsSurvey(progress: Progress, runs: readonly Run[]): boolean {
  return runs.some((run) => {
    const input = progress.inputs[run.shardId];
    if (!progress.listed || input === undefined || input.retiredAt !== undefined) return true;
    const arrival = run.records[0]?.record.arrivalTime ?? input.clearThrough;
    return arrival > input.clearThrough + RECREATION_MS || isDoubtfulRepeat(progress, run);
  });
}

export async function survey(
  progress: Progress,
  runs: readonly Run[],
  source: StreamSource,
  listing: Promise<readonly Shard[]>,
): Promise<Survey> {
  const shards = await listing;
  const foreignOffsets: ForeignOffset[] = [];
  for (const { shardId, records } of runs.filter((run) => isDoubtfulRepeat(progress, run))) {
    const sequence = progress.inputs[shardId]?.offset?.sequence as string;
    const arrival = records[0]?.record.arrivalTime as number;
    if (await source.disowns?.(shardId, sequence)) foreignOffsets.push([shardId, sequence, arrival]);
  }
  return { shards, foreignOffsets };
}

export function applySurvey(progress: Progress, { shards, foreignOffsets }: Survey, now: number): void {
  for (const [shardId, sequence, arrival] of foreignOffsets) {
    const input = inputOf(progress, shardId, now);
    if (input.offset?.sequence !== sequence) continue;
    input.deleted = { offset: input.offset, before: arrival - RECREATION_MS / 2 };
    input.offset = input.doubt = undefined;
  }
  joinShards(progress, shards, now);
}

/** A true repeat arrived no later than the last record that was applied. */
function isDoubtfulRepeat({ inputs }: Progress, { shardId, records }: Run): boolean {
  const input = inputs[shardId];
  const first = records[0]?.record;
  if (input === undefined || first === undefined || isPast(first, input.offset)) return false;
  return first.arrivalTime > appliedThrough(input) + ARRIVAL_JITTER_MS;
}
