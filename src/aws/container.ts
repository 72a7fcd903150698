import { DynamoDBClient } from '@aws-sdk/client-dynamodb';
import { KinesisClient } from '@aws-sdk/client-kinesis';
import { S3Client } from '@aws-sdk/client-s3';
import { SchedulerClient } from '@aws-sdk/client-scheduler';
import { SQSClient } from '@aws-sdk/client-sqs';
import { type Job, needsShuffle, shuffleNeededText } from '../job/job.ts';
import type { ResultSink } from '../runtime/outbox/sinks.ts';
import { queueSource } from '../runtime/sources/queue/source.ts';
import { type StreamOptions, streamSource } from '../runtime/sources/stream/source.ts';
import type { StateStore } from '../runtime/storage/store.ts';
import type { Runtime } from '../runtime/task/api.ts';
import type { Ports } from '../runtime/task/ports.ts';
import { createRuntime } from '../runtime/task/runtime.ts';
import { JobError } from '../windowing/errors.ts';
import type { Connect } from './clients.ts';
import { CONFIG_VARIABLE, type Config, type SinkConfig } from './config.ts';
import { bucketWitnesses } from './objects.ts';
import { queueClient } from './queue-client.ts';
import { queueSink } from './sinks/queue.ts';
import { rejectsBucketSink } from './sinks/rejects-bucket.ts';
import { resultsTableSink } from './sinks/results-table.ts';
import { streamSink } from './sinks/stream.ts';
import { DynamoStateStore } from './state-store.ts';
import { KinesisStream } from './stream-client.ts';
import { deadlineOf, type HandlerExtras, type InvocationContext, surroundingsOf } from './surroundings.ts';
import { powertoolsTelemetry } from './telemetry.ts';
import { schedulerWaker } from './waker.ts';

/** What a function keeps between invocations. */
export interface Container {
  readonly config: Config;
  readonly runtime: Runtime;
  deadlineOf(context: InvocationContext): number;
}

/** `ownArn` is given by the fire function, whose configuration cannot name it. */
export function createContainer(job: Job, extras: HandlerExtras, ownArn?: string): Container {
  const { config, clock } = surroundingsOf(extras);
  const ports = portsOf(job, extras, { ownArn });
  if (needsShuffle(job)) throw new JobError(shuffleNeededText(job));
  const runtime = createRuntime(job, ports, { tuning: extras.tuning });
  return { config, runtime, deadlineOf: (context): number => deadlineOf(context, clock) };
}

interface Role {
  readonly ownArn?: string | undefined;
  streamOptions?(store: StateStore): StreamOptions;
}

export function portsOf(job: Job, extras: HandlerExtras, { ownArn, streamOptions }: Role): Ports {
  const { config, connect, clock, host } = surroundingsOf(extras);
  const { source, resultsTable, timerQueueUrl, recoveryBucket } = config;
  // Without any version or alias by which it was called: Scheduler's role may invoke only the plain function.
  const fireFunctionArn = config.fireFunctionArn ?? ownArn?.split(':').slice(0, 7).join(':');
  if (fireFunctionArn === undefined) throw new Error(`${CONFIG_VARIABLE} lacks fireFunctionArn, which ingest needs.`);

  const dynamo = connect('dynamodb', (settings): DynamoDBClient => new DynamoDBClient(settings));
  const telemetry = powertoolsTelemetry(config, extras.writeLog ?? writeToStandardOutput, job.eventTime !== undefined);
  const store = new DynamoStateStore(dynamo, config.stateTable, clock);
  const s3 = (): S3Client => connect('s3', (settings) => new S3Client(settings));
  const sinkFor = (sink: SinkConfig): ResultSink => {
    if (sink.kind === 'kinesis') return streamSink(kinesisClient(connect, sink.arn), sink, clock);
    if (sink.kind === 'sqs') return queueSink(sqsClient(connect, sink.arn), sink, config.deployment, clock);
    if (extras.eventBusSink !== undefined) return extras.eventBusSink(connect, sink, clock);
    throw new Error(
      `This function was bundled without EventBridge, but ${sink.arn} is a sink. Deploy the stack again.`,
    );
  };
  return {
    clock,
    host,
    telemetry,
    store,
    witnesses: recoveryBucket === undefined ? undefined : bucketWitnesses(s3(), recoveryBucket),
    source:
      source.kind === 'kinesis'
        ? streamSource(
            new KinesisStream(kinesisClient(connect, source.arn), source, clock, job.input),
            streamOptions?.(store),
          )
        : queueSource(queueClient(sqsClient(connect, source.arn), source), extras.tuning),
    waker: schedulerWaker({
      jobName: job.name,
      client: connect('scheduler', (settings): SchedulerClient => new SchedulerClient(settings)),
      scheduler: config.scheduler,
      fireFunctionArn,
      timerQueue: timerQueueUrl === undefined ? undefined : { client: sqsClient(connect), url: timerQueueUrl },
      clock,
      telemetry,
    }),
    sinks: [
      ...(resultsTable === undefined ? [] : [resultsTableSink(dynamo, resultsTable, clock)]),
      ...config.sinks.map(sinkFor),
      ...(extras.sinks ?? []),
    ],
    rejects: rejectsBucketSink(connect, config.rejectsBucket),
  };
}

function writeToStandardOutput(line: string): void {
  // Not console.log: Lambda would put a prefix on the line, and CloudWatch would find no metrics in it.
  process.stdout.write(`${line}\n`);
}

function kinesisClient(connect: Connect, arn: string): KinesisClient {
  return connect('kinesis', (settings): KinesisClient => new KinesisClient(settings), arn);
}

function sqsClient(connect: Connect, arn?: string): SQSClient {
  return connect('sqs', (settings): SQSClient => new SQSClient({ ...settings, useQueueUrlAsEndpoint: false }), arn);
}
