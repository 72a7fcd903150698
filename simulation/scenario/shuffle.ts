import type { Random } from '../../src/account/random.ts';
import type { Tuning } from '../../src/runtime/tuning.ts';
import { type Design, hasLaterStage } from './design.ts';

export interface ShuffleSettings {
  /** Of the writers' mappings. */
  readonly batchSize: number;
  readonly windowMs: number;
  /** How long after the router a deployment reaches the writers. CloudFormation takes the writers first. */
  readonly writersAfterMs: number;
  /**
   * The stream is created again while a writer has envelopes of the old one to read. No check of the new stream can
   * know of those, so the job has one shard and no clock, and never needs to.
   */
  readonly outlivesSource: boolean;
}

export function drawShuffle(
  random: Random,
  { design, theme }: { readonly design: Design; readonly theme: string },
): ShuffleSettings & { readonly partitions: number; readonly raisedPartitions: number } {
  // Without shuffle, a job with later stages has one partition.
  const partitions = theme === 'shuffle turned on' && hasLaterStage(design) ? 1 : random.pick([1, 2, 2, 3]);
  return {
    partitions,
    outlivesSource: theme === 'recreated stream' && !design.time?.followClock && random.chance(0.6),
    batchSize: random.pick([1, 3, 100, 100]),
    windowMs: random.pick([0, 2000]),
    writersAfterMs: random.pick([-90_000, -20_000, -3000, 0, 3000, 30_000]),
    raisedPartitions: theme === 'raised stateVersion' && random.chance(0.6) ? random.int(1, 3) : partitions,
  };
}

/** Sends small segments to the bucket, splits small envelopes, and sends some single records through S3. */
export function tinyShuffleTuning(random: Random): Partial<Tuning> {
  return {
    bucketFromBytes: random.pick([0, 200, 4096]),
    bucketSegmentBytes: random.pick([200, 2000]),
    envelopeBytes: random.pick([150, 300, 100_000]),
  };
}
