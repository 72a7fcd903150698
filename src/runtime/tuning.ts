/** Sizes and times that trade cost against speed. Correctness holds for any: the simulation runs with tiny ones. */
export interface Tuning {
  /** State up to this size, compressed, lives wholly in the checkpoint. */
  readonly inlineStateBytes: number;
  /** The newest deltas ride in the checkpoint up to this size, which spares small batches a segment each. */
  readonly inlineDeltaBytes: number;
  readonly inlineOutboxBytes: number;
  /** Below DynamoDB's 400 KB item. */
  readonly segmentBytes: number;
  /** A snapshot up to this size is rewritten within a commit. A larger one would keep losing the race. */
  readonly quickSnapshotBytes: number;
  /** After loading more state than this, it pays to ask whether the checkpoint has moved on before doing any work. */
  readonly longLoadBytes: number;
  /** This many small blobs at the end of a log are packed into one. */
  readonly packAfterLinks: number;
  /** Results and rejects in one commit: the timers of a burst beyond this wait for the next. */
  readonly outputsPerCommit: number;
  readonly outputBytesPerCommit: number;
  /** Bounds a burst whose timers give no results. */
  readonly timersPerCommit: number;
  /** Compressed. At this size ingestion stops, and the source holds the backlog. */
  readonly outboxBytes: number;
  readonly resultsPerSend: number;
  /** Where there is a bucket, anything larger goes there. A put costs as much as writing and deleting 4 KB. */
  readonly bucketFromBytes?: number;
  readonly bucketSegmentBytes?: number;
  /** Below the most that a Kinesis record holds. */
  readonly envelopeBytes?: number;
  /** The most message ids that a job on a queue remembers. */
  readonly maxMessageIds?: number;
}

export const DEFAULT_TUNING: Tuning = {
  inlineStateBytes: 4096,
  inlineDeltaBytes: 1024,
  inlineOutboxBytes: 4096,
  segmentBytes: 384 * 1024 - 256,
  quickSnapshotBytes: 32 * 1024,
  longLoadBytes: 32 * 1024,
  packAfterLinks: 32,
  outputsPerCommit: 10_000,
  outputBytesPerCommit: 8 * 1024 * 1024,
  timersPerCommit: 200_000,
  outboxBytes: 256 * 1024 * 1024,
  resultsPerSend: 1000,
};
