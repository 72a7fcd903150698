import { DEFAULTS } from '../../infra/defaults.ts';
import { DEFAULT_TUNING } from '../runtime/tuning.ts';
import { MODEL } from './model.ts';
import type { MeasuredMonth, Run } from './month.ts';

/** The greatest rate at which a design can be expected to keep up. */
export interface Ceiling {
  readonly rate: number;
  readonly cause: 'commits' | 'queue' | 'writer' | 'stream' | 'fell behind';
}

/** Judged from a run that kept up. What does not grow with the rate is taken to grow too, so this errs low. */
export function ceilingOf({ settings }: Run, rate: number, { busy, stateBytes }: MeasuredMonth): Ceiling {
  if (settings.shuffle || settings.source === 'sqs') {
    const cause = busy.streams > busy.functions ? 'stream' : settings.shuffle ? 'writer' : 'queue';
    return { rate: rate / Math.min(Math.max(busy.streams, busy.functions), 1), cause };
  }
  // Every batch races for the same commit, so shorter batches lower the ceiling. Lambda polls once a second.
  const { batchingWindowSeconds, batchSize } = settings;
  const batchSeconds = Math.min(Math.max(batchingWindowSeconds, 1), batchSize / MODEL.recordsPerShardSecond);
  const shards = MODEL.sustainedShards[stateBytes > DEFAULT_TUNING.quickSnapshotBytes ? 'large' : 'small'];
  const share = Math.min(batchSeconds / DEFAULTS.batchingWindowSeconds, 1);
  return { rate: Math.max(shards * share * MODEL.recordsPerShardSecond, rate), cause: 'commits' };
}
