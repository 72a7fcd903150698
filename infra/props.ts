import type { Duration, RemovalPolicy } from 'aws-cdk-lib';
import type { IEventBus } from 'aws-cdk-lib/aws-events';
import type { IStream } from 'aws-cdk-lib/aws-kinesis';
import type { IKey } from 'aws-cdk-lib/aws-kms';
import type { RetentionDays } from 'aws-cdk-lib/aws-logs';
import type { IQueue } from 'aws-cdk-lib/aws-sqs';

export interface WindowJobProps {
  /** The file whose default export is the job: absolute, or relative to the working directory. */
  readonly entry: string;

  /** Where events come from. A queue needs a dead-letter queue. */
  readonly source: IStream | IQueue;

  /**
   * The settings of an imported source queue, which the construct cannot read.
   * Message ids are remembered for as long as they allow a redelivery, so never state less than the truth.
   *
   * @default - read from the queue, which must then be defined in this app
   */
  readonly redrivePolicy?: {
    readonly maxReceiveCount: number;
    readonly visibilityTimeout: Duration;
    /** No window closes while it holds a message. */
    readonly deadLetterQueue?: IQueue;
  };

  /**
   * Where a new job begins in a stream. `'now'` is the time of its first deployment.
   * Lambda cannot move the start of a job that is already deployed.
   *
   * @default 'oldest'
   */
  readonly startAt?: 'oldest' | 'now' | Date;

  /**
   * Further destinations. Each gets every result.
   *
   * @default - results go to the results table only
   */
  readonly sinks?: readonly (IStream | IQueue | IEventBus)[];

  /**
   * Keep the latest result of each key and window in a DynamoDB table. It costs a write per result.
   *
   * @default true
   */
  readonly resultsTable?: boolean;

  /**
   * Index the results table by window, so that `reader.window()` and `get --all` can read every key at once.
   * It doubles the table's writes and storage. Not for sessions, or windows with a time zone for each event.
   *
   * @default false
   */
  readonly resultsByWindow?: boolean;

  /**
   * Let DynamoDB delete the results table's rows after this long.
   *
   * @default - rows are kept
   */
  readonly resultsExpireAfter?: Duration;

  /**
   * Let S3 delete rejects after this many whole days.
   *
   * @default - rejects are kept
   */
  readonly rejectsExpireAfter?: Duration;

  /**
   * Also wake the job through a delay queue, since EventBridge Scheduler alone may be up to a minute late.
   *
   * @default true
   */
  readonly preciseTimers?: boolean;

  /**
   * The most records in one invocation.
   *
   * @default - 10,000, or 10 for a FIFO queue
   */
  readonly batchSize?: number;

  /**
   * How long Lambda gathers records for a batch. Longer is cheaper, and results come later.
   *
   * @default - 3 seconds; a FIFO queue allows none
   */
  readonly maxBatchingWindow?: Duration;

  /**
   * For a source queue, the most batches in progress at once: 2 to 1,000.
   *
   * @default 2
   */
  readonly maxConcurrency?: number;

  /**
   * Route events to one writer for each partition, for a job with many keys or shards. Each writer is a function with
   * a stream of its own, which is billed by the hour. It can be turned on for a running job, but not off again.
   * The source must be a Kinesis stream.
   *
   * @default false
   */
  readonly shuffle?: boolean;

  /**
   * With `shuffle`, how long the writers' streams keep events: whole hours, from a day to a year.
   * A writer that is down for longer loses events. Kinesis bills for retention beyond a day.
   *
   * @default - 24 hours
   */
  readonly shuffleRetention?: Duration;

  /**
   * With `shuffle`, how long Lambda gathers a batch for a writer. Longer is cheaper, and results come later.
   *
   * @default - 2 seconds
   */
  readonly shuffleBatchingWindow?: Duration;

  /**
   * With `shuffle`, the memory in MB of `ingest` and `fire`, which load the job's code and hold no windows.
   *
   * @default 512
   */
  readonly routerMemorySize?: number;

  /**
   * Each function's memory in MB, or with `shuffle` each writer's. The open windows have to fit in it.
   *
   * @default 1024
   */
  readonly memorySize?: number;

  /**
   * Each function's time-out: 15 seconds or more.
   *
   * @default - 60 seconds; for `ingest`, the source queue's visibility time-out if that is shorter
   */
  readonly timeout?: Duration;

  /**
   * Environment variables for the job's code. They are also set while the job is loaded at synthesis.
   *
   * @default - only earlyfire's own
   */
  readonly environment?: Readonly<Record<string, string>>;

  /**
   * Which custom metrics to publish. CloudWatch bills each one; all the figures are in the logs either way.
   *
   * @default 'alarms' - only those that the alarms read
   */
  readonly metrics?: 'alarms' | 'all';

  /**
   * The percentage of five minutes' events that have to be late to set off `LateEvents`. With 0, one is enough.
   *
   * @default 1
   */
  readonly lateAlarmPercent?: number;

  /**
   * Create a CloudWatch dashboard for the job.
   *
   * @default false
   */
  readonly dashboard?: boolean;

  /**
   * How long the functions' logs are kept.
   *
   * @default RetentionDays.ONE_MONTH
   */
  readonly logRetention?: RetentionDays;

  /**
   * Encrypts the tables, the buckets and the writers' streams.
   *
   * @default - keys that AWS owns or manages
   */
  readonly encryptionKey?: IKey;

  /**
   * What becomes of the tables, the buckets and the logs when the construct is removed.
   * Unless it is `DESTROY`, the tables also have deletion protection.
   *
   * @default RemovalPolicy.RETAIN
   */
  readonly removalPolicy?: RemovalPolicy;
}
