import { Annotations, Duration, Stack, Token } from 'aws-cdk-lib';
import type { PolicyStatement } from 'aws-cdk-lib/aws-iam';
import type { IStream } from 'aws-cdk-lib/aws-kinesis';
import type { EventSourceMappingOptions } from 'aws-cdk-lib/aws-lambda';
import type { IBucket } from 'aws-cdk-lib/aws-s3';
import type { CfnQueue, IQueue } from 'aws-cdk-lib/aws-sqs';
import type { Construct } from 'constructs';
import type { SourceConfig } from '../src/aws/config.ts';
import { SQS_DEFAULT_VISIBILITY_SECONDS } from '../src/aws/queue-timing.ts';
import { DEFAULTS, FIFO_BATCH_SIZE, MIN_TIMEOUT_SECONDS } from './defaults.ts';
import { hasProperty } from './has-property.ts';
import { allow, allowKey, KEY_READ } from './permissions.ts';
import type { WindowJobProps } from './props.ts';
import { refusal } from './refusal.ts';
import { startOf } from './start-at.ts';

const ADVISED_RECEIVE_COUNT = 5;

export const STREAM_READ = ['kinesis:ListShards', 'kinesis:GetShardIterator', 'kinesis:GetRecords'];
/** It gives the retention, by which a step tells what has expired. */
const STREAM_INSPECT = [...STREAM_READ, 'kinesis:DescribeStreamSummary'];
/** What Lambda's poller needs besides `STREAM_READ`. */
export const STREAM_DESCRIBE = ['kinesis:DescribeStream', 'kinesis:DescribeStreamSummary', 'kinesis:ListStreams'];
export const IN_ORDER_FOR_EVER = {
  // Offsets and watermarks are per shard, and rely on its records coming in order.
  parallelizationFactor: 1,
  // A bad record is a reject, never an error. So an error is an outage, and skipping the batch would lose data.
  retryAttempts: -1,
} as const;

/** All that differs between a stream and a queue. */
export interface Source {
  readonly config: SourceConfig;
  /** For both functions, which look at the source to tell silence from a backlog. */
  readonly inspect: PolicyStatement[];
  /** For `ingest`, whose role Lambda's poller uses. */
  readonly consume: PolicyStatement[];
  readonly mapping: EventSourceMappingOptions;
  readonly ingestTimeout: Duration;
  readonly queue?: IQueue;
  /** A queue's delivery delay, where the construct can see it. */
  readonly delaySeconds?: number;
  /** Known for a queue defined in this app, or from `redrivePolicy`. */
  readonly deadLetterQueue?: IQueue | undefined;
}

export function describeSource(scope: Construct, props: WindowJobProps, failureBucket: IBucket): Source {
  const { source } = props;
  if (hasProperty<IStream>(source, 'streamArn')) return streamSource(scope, source, props, failureBucket);
  if (hasProperty<IQueue>(source, 'queueArn')) return queueClient(scope, source, props);
  throw refusal(scope, 'source is neither a Kinesis stream nor an SQS queue. Pass an IStream or an IQueue.');
}

function checkRegion(scope: Construct, source: IStream | IQueue): void {
  const [theirs, ours] = [source.env.region, Stack.of(scope).region];
  if (Token.isUnresolved(theirs) || Token.isUnresolved(ours) || theirs === ours) return;
  throw refusal(scope, `source is in region ${theirs}, and the job in ${ours}. Lambda needs both in the same region.`);
}

function streamSource(scope: Construct, stream: IStream, props: WindowJobProps, failureBucket: IBucket): Source {
  checkRegion(scope, stream);
  for (const name of ['maxConcurrency', 'redrivePolicy'] as const) {
    if (props[name] !== undefined) throw refusal(scope, `${name} is for a queue, and source is a stream. Remove it.`);
  }
  const ownAccount = { StringEquals: { 's3:ResourceAccount': Stack.of(scope).account } };
  const start = startOf(scope, props.startAt);
  return {
    config: { kind: 'kinesis', arn: stream.streamArn, streamName: stream.streamName, startAtSeconds: start.seconds },
    inspect: [allow(STREAM_INSPECT, stream.streamArn), ...allowKey(KEY_READ, stream.encryptionKey)],
    consume: [allow(STREAM_DESCRIBE, stream.streamArn), allow(['s3:ListBucket'], failureBucket.bucketArn, ownAccount)],
    mapping: {
      eventSourceArn: stream.streamArn,
      ...start.mapping,
      ...IN_ORDER_FOR_EVER,
      batchSize: props.batchSize ?? DEFAULTS.batchSize,
      maxBatchingWindow: props.maxBatchingWindow ?? Duration.seconds(DEFAULTS.batchingWindowSeconds),
      // The CDK's own S3 destination would grant reading and deleting as well.
      onFailure: { bind: (): { destination: string } => ({ destination: failureBucket.bucketArn }) },
      supportS3OnFailureDestination: true,
    },
    ingestTimeout: props.timeout ?? Duration.seconds(DEFAULTS.timeoutSeconds),
  };
}

function queueClient(scope: Construct, queue: IQueue, props: WindowJobProps): Source {
  checkRegion(scope, queue);
  if (props.startAt !== undefined && props.startAt !== 'oldest') {
    throw refusal(scope, 'startAt is for a stream, and source is a queue, whose every message is read. Remove it.');
  }
  const { maxReceiveCount, visibilitySeconds } = readRedrivePolicy(scope, queue, props);
  const ingestTimeout = props.timeout ?? Duration.seconds(Math.min(DEFAULTS.timeoutSeconds, visibilitySeconds));
  if (!ingestTimeout.isUnresolved()) checkVisibility(scope, visibilitySeconds, ingestTimeout.toSeconds());
  if (maxReceiveCount < ADVISED_RECEIVE_COUNT) {
    Annotations.of(scope).addWarningV2(
      'earlyfire:fewReceives',
      `The source queue's maxReceiveCount is ${maxReceiveCount}, so a short outage sends good messages to its ` +
        `dead-letter queue. Use ${ADVISED_RECEIVE_COUNT} or more.`,
    );
  }
  const batching = queue.fifo ? fifoBatching(scope, props) : standardBatching(scope, props);
  const windowSeconds = batching.maxBatchingWindow?.toSeconds() ?? 0;
  if (windowSeconds > visibilitySeconds / 2) {
    Annotations.of(scope).addWarningV2(
      'earlyfire:longBatchingWindow',
      `maxBatchingWindow is ${windowSeconds} s, and the source queue's visibility time-out only ${visibilitySeconds} s, ` +
        'so messages can run out of receives while Lambda gathers them. Add the window to the visibility time-out.',
    );
  }
  const deadLetterQueue =
    (queue as { deadLetterQueue?: { queue: IQueue } }).deadLetterQueue?.queue ?? props.redrivePolicy?.deadLetterQueue;
  const delaySeconds = (queue.node.defaultChild as CfnQueue | undefined)?.delaySeconds;
  return {
    config: {
      kind: 'sqs',
      arn: queue.queueArn,
      queueUrl: queue.queueUrl,
      // Twice the least time that every allowed receive takes: a message that is visible again may wait its turn.
      redeliverySpanSeconds: 2 * maxReceiveCount * visibilitySeconds,
      visibilitySeconds,
      batchingWindowSeconds: windowSeconds,
      deadLetterQueueUrl: deadLetterQueue?.queueUrl,
    },
    inspect: [queue, deadLetterQueue].flatMap((each) =>
      each ? [allow(['sqs:GetQueueAttributes'], each.queueArn)] : [],
    ),
    consume: [
      allow(['sqs:ReceiveMessage', 'sqs:DeleteMessage', 'sqs:ChangeMessageVisibility'], queue.queueArn),
      ...allowKey(KEY_READ, queue.encryptionMasterKey),
    ],
    mapping: {
      eventSourceArn: queue.queueArn,
      maxConcurrency: props.maxConcurrency ?? DEFAULTS.queueConcurrency,
      ...batching,
    },
    ingestTimeout,
    queue,
    delaySeconds: isKnownNumber(delaySeconds) ? delaySeconds : 0,
    deadLetterQueue,
  };
}

interface RedrivePolicy {
  readonly maxReceiveCount: number;
  readonly visibilitySeconds: number;
}

function readRedrivePolicy(scope: Construct, queue: IQueue, props: WindowJobProps): RedrivePolicy {
  const resource = queue.node.defaultChild as CfnQueue | undefined;
  const defined = resource?.cfnResourceType === 'AWS::SQS::Queue' ? resource : undefined;
  if (defined && !defined.redrivePolicy) {
    throw refusal(
      scope,
      'the source queue has no dead-letter queue, so nothing bounds how long a message can be redelivered. ' +
        'Give it deadLetterQueue: { queue, maxReceiveCount: 5 }.',
    );
  }
  const candidates = [
    defined && {
      maxReceiveCount: defined.redrivePolicy.maxReceiveCount,
      visibilitySeconds: defined.visibilityTimeout ?? SQS_DEFAULT_VISIBILITY_SECONDS,
    },
    props.redrivePolicy && {
      maxReceiveCount: props.redrivePolicy.maxReceiveCount,
      visibilitySeconds: props.redrivePolicy.visibilityTimeout?.toSeconds(),
    },
  ];
  const known = candidates.find((policy) => policy && Object.values(policy).every(isKnownNumber));
  if (known) return known;
  throw refusal(
    scope,
    "the source queue's redrive policy is not known at synthesis, as with an imported queue. " +
      'State it: redrivePolicy: { maxReceiveCount, visibilityTimeout }.',
  );
}

function isKnownNumber(value: unknown): boolean {
  return typeof value === 'number' && !Token.isUnresolved(value);
}

function checkVisibility(scope: Construct, visibilitySeconds: number, timeoutSeconds: number): void {
  const leastSeconds = Math.max(timeoutSeconds, MIN_TIMEOUT_SECONDS);
  if (visibilitySeconds >= leastSeconds) return;
  throw refusal(
    scope,
    `the source queue's visibility time-out is ${visibilitySeconds} s, and the function needs ${leastSeconds} s. ` +
      `Raise it: AWS advises six times the function's time-out, ${6 * leastSeconds} s.`,
  );
}

function fifoBatching(scope: Construct, props: WindowJobProps): EventSourceMappingOptions {
  const batchSize = props.batchSize ?? FIFO_BATCH_SIZE;
  if (isKnownNumber(batchSize) && batchSize > FIFO_BATCH_SIZE) {
    throw refusal(scope, `batchSize is ${batchSize}, and a FIFO queue allows at most ${FIFO_BATCH_SIZE}. Lower it.`);
  }
  if (props.maxBatchingWindow && props.maxBatchingWindow.toSeconds() !== 0) {
    throw refusal(scope, 'maxBatchingWindow is set, and a FIFO queue allows none. Remove it.');
  }
  return { batchSize };
}

function standardBatching(scope: Construct, props: WindowJobProps): EventSourceMappingOptions {
  const maxBatchingWindow = props.maxBatchingWindow ?? Duration.seconds(DEFAULTS.batchingWindowSeconds);
  if (maxBatchingWindow.toSeconds() !== 0)
    return { batchSize: props.batchSize ?? DEFAULTS.batchSize, maxBatchingWindow };
  const batchSize = props.batchSize ?? FIFO_BATCH_SIZE;
  if (isKnownNumber(batchSize) && batchSize > FIFO_BATCH_SIZE) {
    throw refusal(
      scope,
      `batchSize is ${batchSize}, and a queue allows more than ${FIFO_BATCH_SIZE} only with a maxBatchingWindow ` +
        'of a second or more. Lower the one or raise the other.',
    );
  }
  return { batchSize };
}
