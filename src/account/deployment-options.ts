import type { Config } from '../aws/config.ts';
import type { HandlerExtras } from '../aws/surroundings.ts';
import type { Tuning } from '../runtime/tuning.ts';
import type { SinkKind } from './deployment-sinks.ts';
import type { Capacity } from './dynamodb/capacity.ts';
import type { Creators } from './handlers.ts';
import type { StreamOptions } from './kinesis/stream.ts';
import type { Container } from './lambda/container.ts';
import type { QueueOptions } from './sqs/queue.ts';

/** What a redeployment can change. Options that the construct also has keep its defaults. */
export interface FunctionSettings {
  readonly timeoutMs?: number;
  readonly preciseTimers?: boolean;
  readonly resultsTable?: boolean;
  readonly metrics?: Config['metrics'];
  /** Default true. With false the recurring schedule never calls. */
  readonly heartbeat?: boolean;
  readonly tuning?: Tuning;
  readonly shuffle?: boolean;
  /** Where the mapping starts in a stream, in epoch milliseconds. Default: at the oldest record. */
  readonly startAt?: number;
  /** Another release's, say. */
  readonly handlers?: Creators;
  /** Changes the functions' configuration. */
  config?(usual: Config): Config;
  /** Takes the place of some of what a new container's handler is given. */
  extras?(container: Container): HandlerExtras;
}

export interface DeploymentOptions extends FunctionSettings {
  /** The source, unless `queue` is given. It is named `events`. */
  readonly stream?: StreamOptions;
  /** By default a standard queue that hides a message for six minutes, and allows five receives. */
  readonly queue?: Omit<QueueOptions, 'deadLetters'> & { readonly maxReceiveCount?: number; readonly fifo?: boolean };
  /** By name. Default none. */
  readonly sinks?: Readonly<Record<string, SinkKind>>;
  readonly resultsByWindow?: boolean;
  readonly batchSize?: number;
  readonly batchingWindowMs?: number;
  readonly maxConcurrency?: number;
  /** Default: one period. */
  readonly firstHeartbeatMs?: number;
  /** Of the writers' mappings. */
  readonly shuffleBatchSize?: number;
  readonly shuffleWindowMs?: number;
  /** Holds each writer's stream to what one shard can take in a second. Default false. */
  readonly limitsShuffleWrites?: boolean;
  /** What one partition key of the state table can take in a second. Default: no limit. */
  readonly stateThroughput?: Capacity;
}
