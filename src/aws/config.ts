/** The environment variable in which the construct hands both functions their {@link Config}, as JSON. */
export const CONFIG_VARIABLE = 'EARLYFIRE_CONFIG';

export interface Config {
  /** Tells this deployment of the job from others in the account. It is the metrics' only dimension. */
  readonly deployment: string;
  readonly stateTable: string;
  readonly source: SourceConfig;
  readonly scheduler: { readonly group: string; readonly roleArn: string; readonly deadLetterQueueArn?: string };
  /** What Scheduler entries call. Absent in `fire` itself, which cannot be given its own ARN and uses its context's. */
  readonly fireFunctionArn?: string;
  /** Absent when precise timers are off. */
  readonly timerQueueUrl?: string;
  readonly resultsTable?: { readonly name: string; readonly expireAfterSeconds?: number; readonly byWindow?: boolean };
  readonly sinks: readonly SinkConfig[];
  readonly rejectsBucket: string;
  /** Holds what shows that the state table has been put back. Absent in local runs. */
  readonly recoveryBucket?: string;
  /** `alarms` publishes only the metrics that an alarm reads; the rest are in the logs either way. */
  readonly metrics: 'alarms' | 'all';
  readonly shuffle?: ShuffleConfig;
}

export interface ShuffleConfig {
  /** Followed by a writer's number, it is the ARN of that writer's stream. A list would not fit the variable. */
  readonly streamArnPrefix: string;
  /** Holds large segments. */
  readonly bucket: string;
  /** Of the writers' streams. Default: a day. */
  readonly retentionSeconds?: number;
  /** Which writer this function is. Absent in `ingest` and `fire`. */
  readonly writer?: number;
}

export type SourceConfig = StreamConfig | QueueConfig;

export interface StreamConfig {
  readonly kind: 'kinesis';
  readonly arn: string;
  readonly streamName: string;
  /** The mapping reads nothing that arrived earlier. It is text because CloudFormation may have to fill it in. */
  readonly startAtSeconds?: string;
}

export interface QueueConfig {
  readonly kind: 'sqs';
  readonly arn: string;
  readonly queueUrl: string;
  readonly redeliverySpanSeconds: number;
  /** Default: SQS's own 30. */
  readonly visibilitySeconds?: number;
  /** Default: none. */
  readonly batchingWindowSeconds?: number;
  /** Absent when the construct was not told of it. */
  readonly deadLetterQueueUrl?: string;
}

export type SinkConfig =
  | { readonly kind: 'kinesis'; readonly arn: string; readonly streamName: string }
  | { readonly kind: 'sqs'; readonly arn: string; readonly queueUrl: string; readonly fifo: boolean }
  | { readonly kind: 'eventbridge'; readonly arn: string };

export type SinkOf<Kind extends SinkConfig['kind']> = Extract<SinkConfig, { kind: Kind }>;

/** The state table's and the results table's keys are both strings with these names. */
export const PARTITION_KEY = 'pk';
export const SORT_KEY = 'sk';
/** The results table's time-to-live attribute. */
export const EXPIRY_ATTRIBUTE = 'expiresAt';

/** The input of the recurring schedule. */
export const HEARTBEAT_PAYLOAD = { format: 1, heartbeat: true } as const;

export const METRICS_NAMESPACE = 'earlyfire';
export const METRICS_DIMENSION = 'service';
/** Published whatever `metrics` says. */
export const ALARM_METRICS = [
  'Failures',
  'UnreadableRecords',
  'LateEvents',
  'Events',
  'SinkFailingSeconds',
  'OutboxAgeSeconds',
  'WatermarkLagSeconds',
  'OverdueSeconds',
  'UnreadSeconds',
  'MemoryPercent',
] as const;
/** Published only with `metrics: 'all'`. */
export const DETAIL_METRICS = [
  'Results',
  'LateRejects',
  'InvalidRejects',
  'FutureRejects',
  'TimerDelaySeconds',
  'StateBytes',
  'Conflicts',
  'OutboxDepth',
] as const;

/** Each construct describes itself in one stack output, for the command line. Its description is this. */
export const MANIFEST_OUTPUT_DESCRIPTION = 'earlyfire job manifest';

export interface Manifest {
  readonly format: 1;
  readonly job: string;
  readonly source: SourceConfig;
  readonly resultsTable?: string;
  /** The zone in which to show the results' times. Absent for UTC, and for a zone for each event. */
  readonly timeZone?: string;
  /** Its results have no windows to show. */
  readonly isProcess?: true;
  readonly sinks: readonly SinkConfig[];
  readonly rejectsBucket: string;
  // The rest is for `status`. Earlier releases left it out.
  readonly stateTable?: string;
  readonly segmentsBucket?: string;
  readonly partitions?: number;
  /** How long a result may be overdue before `WatermarkLag` goes off. */
  readonly overdueSeconds?: number;
  /** What the functions compare with the stored state. */
  readonly stateVersion?: number;
  readonly shape?: Record<string, string>;
}
