/** What a `WindowJob` uses unless told otherwise. Plain numbers, so that code without the CDK can read them. */
export const DEFAULTS = {
  memoryMb: 1024,
  timeoutSeconds: 60,
  /** Every batch costs a commit, so batches are as large as Lambda allows and the window sets their size. */
  batchSize: 10_000,
  batchingWindowSeconds: 3,
  /** With `shuffle`: how long a writer collects envelopes, which is most of the delay that the shuffle adds. */
  shuffleWindowSeconds: 2,
  /** With `shuffle`: `ingest` and `fire` then hold no state. */
  routerMemoryMb: 512,
  /** Concurrent batches race for the same partitions, and all but one of them runs again. Lambda's least is 2. */
  queueConcurrency: 2,
  heartbeatMinutes: 5,
  lateAlarmPercent: 1,
  logRetentionDays: 30,
} as const;

/** Lambda's limits on a FIFO source. It allows no batching window either. */
export const FIFO_BATCH_SIZE = 10;
/** A step needs time to commit and deliver after it stops taking new work. */
export const MIN_TIMEOUT_SECONDS = 15;
/** Each sink is named in the functions' environment, which Lambda limits to 4 KB. */
export const MAX_SINKS = 8;
