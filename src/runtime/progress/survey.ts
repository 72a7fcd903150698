import type { Run } from '../batch.ts';
import type { Shard, StreamSource } from '../ports.ts';
import { ARRIVAL_JITTER_MS } from './marks.ts';
import { inputOf, isUnread, joinShards, type Progress } from './progress.ts';

/*
 * Before a batch is applied, the stream is asked about itself if the batch suggests that it has changed: it may have
 * been resharded, or deleted and created again under its name, with the same shard ids and other sequence numbers.
 */

export interface Survey {
  readonly shards: readonly Shard[];
  /** Offsets that the stream does not know. They would make its records pass for repeats. */
  readonly foreignOffsets: readonly [shardId: string, sequence: string][];
}

/** No stream is deleted and created again in less time. */
const GAP_MS = 10_000;

export function needsSurvey(progress: Progress, runs: readonly Run[]): boolean {
  return runs.some((run) => {
    const input = progress.inputs[run.inputId];
    if (!progress.listed || input === undefined || input.retiredAt !== undefined) return true;
    const arrival = run.records[0]?.record.arrivalTime ?? input.clearThrough;
    return arrival > input.clearThrough + GAP_MS || isDoubtfulRepeat(progress, run);
  });
}

export async function survey(
  progress: Progress,
  runs: readonly Run[],
  source: StreamSource,
  listing: Promise<readonly Shard[]>,
): Promise<Survey> {
  const shards = await listing;
  const foreignOffsets: [string, string][] = [];
  for (const { inputId } of runs.filter((run) => isDoubtfulRepeat(progress, run))) {
    const sequence = progress.inputs[inputId]?.offset?.sequence as string;
    if (await source.disowns?.(inputId, sequence)) foreignOffsets.push([inputId, sequence]);
  }
  return { shards, foreignOffsets };
}

export function applySurvey(progress: Progress, { shards, foreignOffsets }: Survey, now: number): void {
  for (const [shardId, sequence] of foreignOffsets) {
    const input = inputOf(progress, shardId, now);
    if (input.offset?.sequence === sequence) input.offset = undefined;
  }
  joinShards(progress, shards, now);
}

/** A true repeat arrived before its shard was last heard from. `clearThrough` alone will not do: a peek raises it. */
function isDoubtfulRepeat({ inputs }: Progress, { inputId, records }: Run): boolean {
  const input = inputs[inputId];
  const first = records[0]?.record;
  if (input === undefined || first === undefined || isUnread(first, input)) return false;
  return first.arrivalTime > Math.min(input.clearThrough, input.heardAt) + ARRIVAL_JITTER_MS;
}
