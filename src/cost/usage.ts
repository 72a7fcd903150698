/** Running totals. Each is a plain sum, so that a span of a run can be cut out and scaled to a month. */
const NOTHING = {
  /** In batches that were handled. */
  records: 0,
  /** Counted into a window. */
  events: 0,
  results: 0,
  rejects: 0,
  conflicts: 0,
  ingestInvocations: 0,
  fireInvocations: 0,
  writerInvocations: 0,
  failedInvocations: 0,
  /** Every function's duration, in virtual time. */
  billedMs: 0,
  /** The writers' part of that. */
  writerMs: 0,
  /** The handlers' CPU time on this machine. */
  cpuMs: 0,
  /** For each batch, how long its oldest record had waited when the invocation ended. */
  batchAgeMs: 0,
  stateWriteUnits: 0,
  stateReadUnits: 0,
  stateBytesWritten: 0,
  /** How long calls waited for a partition's throughput. */
  throttledMs: 0,
  resultWriteUnits: 0,
  /** What the results table grew by. */
  resultBytes: 0,
  rejectObjects: 0,
  rejectBytes: 0,
  recoveryPuts: 0,
  recoveryGets: 0,
  /** What was put on the writers' streams. */
  payloadUnits: 0,
  envelopeBytes: 0,
  segmentPuts: 0,
  segmentLists: 0,
  /** Of segments, and of envelopes too large for a stream. */
  objectGets: 0,
  /** What was sent to a source queue, and how often the job read its counts. */
  messageBytes: 0,
  queueReadings: 0,
  schedules: 0,
  heartbeats: 0,
  timerMessages: 0,
  logBytes: 0,
};

export type Usage = typeof NOTHING;

export function noUsage(): Usage {
  return { ...NOTHING };
}

export function weightedSum(...terms: readonly [usage: Usage, weight: number][]): Usage {
  const total = noUsage();
  for (const [usage, weight] of terms) {
    for (const name of Object.keys(total) as (keyof Usage)[]) total[name] += usage[name] * weight;
  }
  return total;
}

export interface Month {
  readonly usage: Usage;
  /** The state table at its largest. */
  readonly stateBytes: number;
  /** The shuffle's bucket at its largest. */
  readonly segmentBytes: number;
  /** Custom metrics that are given values. */
  readonly metrics: number;
}
