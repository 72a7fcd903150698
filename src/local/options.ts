import type { Reject } from '../job/reject.ts';
import type { Clock } from '../runtime/platform.ts';
import type { Failure, Result } from '../windowing/result.ts';
import type { LocalKinesis } from './kinesis.ts';

export type LocalResource = 'kinesis' | 'sqs' | 'sqs-fifo';

/** With `shuffle`, `ingest` is the router and `fire` the forwarder. */
export type FunctionName = 'ingest' | 'fire' | 'writer';

export interface PipelineOptions {
  /** Default `kinesis`. A queue, here or among the sinks, needs fauxqs. */
  readonly source?: LocalResource;
  /** Default 1. */
  readonly shards?: number;
  /** Needs a Kinesis source. By default, only for a job that cannot run without it. */
  readonly shuffle?: boolean;
  /** A Kinesis server whose stream `events` exists already, and outlives the pipeline. It is read from its start. */
  readonly kinesis?: LocalKinesis;
  /** Default 1,000, or 10 for a FIFO queue. */
  readonly batchSize?: number;
  /** Streams and queues to create as further sinks. Default none. */
  readonly sinks?: readonly LocalResource[];
  /** Default true. */
  readonly resultsTable?: boolean;
  /** Default false. */
  readonly resultsByWindow?: boolean;
  /** The time that an invocation is told it has. Default one minute. */
  readonly timeoutMs?: number;

  /** The time for the functions, arrivals, Scheduler and the timer queue. By default the real time. */
  readonly clock?: Clock;
  /** With `manual`, records wait for `drain()`, and shards take turns. Default `auto`. */
  readonly polling?: 'auto' | 'manual';

  /** Each result once, from a sink of its own beside the real ones. */
  onResult?(result: Result): void;
  /** Each entry of each new object in the rejects bucket. */
  onReject?(entry: Reject | Failure): void;
  /** Each invocation that has succeeded. A throw fails it after all. */
  onInvoked?(name: FunctionName, event: unknown): void;
  /** Each failed invocation. It is retried as on Lambda, except after a `JobError`. */
  onError?(error: unknown, name: FunctionName): void;
  /** The functions' log lines, which otherwise go nowhere. */
  onLog?(line: string): void;
}
