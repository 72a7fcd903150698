import { ArnFormat, CfnResource, Duration, RemovalPolicy, Stack, Validations } from 'aws-cdk-lib';
import type { PolicyStatement } from 'aws-cdk-lib/aws-iam';
import { Stream, StreamEncryption, StreamMode } from 'aws-cdk-lib/aws-kinesis';
import { type EventSourceMapping, type Function as LambdaFunction, StartingPosition } from 'aws-cdk-lib/aws-lambda';
import type { Construct } from 'constructs';
import type { ShuffleConfig } from '../src/aws/config.ts';
import { DEFAULTS } from './defaults.ts';
import type { JobSummary } from './job-summary.ts';
import { allow, allowKey, KEY_WRITE } from './permissions.ts';
import type { WindowJobProps } from './props.ts';
import { refusal } from './refusal.ts';
import { IN_ORDER_FOR_EVER, STREAM_DESCRIBE, STREAM_READ } from './source.ts';
import { createBucket, type Storage } from './storage.ts';

/** Kinesis refuses to have more than five streams of an account in the making. */
const STREAMS_CREATED_AT_ONCE = 4;
const STACK_RESOURCES = 500;
const STACK_LIMIT_CONTEXT = '@aws-cdk/core:stackResourceLimit';
/** A stream, a function and a mapping. */
const RESOURCES_PER_WRITER = 3;

/** What lies between the router and the writers, and who may do what with it. */
export interface Shuffle {
  readonly config: ShuffleConfig;
  readonly streams: readonly Stream[];
  readonly route: PolicyStatement[];
  readonly forward: PolicyStatement[];
  /** On top of what a step needs without `shuffle`. */
  readonly write: PolicyStatement[];
}

export function createShuffle(
  scope: Construct,
  props: WindowJobProps,
  { deployment, writers }: { readonly deployment: string; readonly writers: number },
  { stateTable, rejectsBucket }: Storage,
): Shuffle {
  const namePrefix = `${deployment}-writer-`;
  const streams = Array.from({ length: writers }, (_, writer) => createStream(scope, props, namePrefix, writer));
  for (const [writer, stream] of streams.slice(STREAMS_CREATED_AT_ONCE).entries()) {
    stream.node.addDependency(streams[writer] as Stream);
  }
  const streamArnPrefix = Stack.of(scope).formatArn({
    service: 'kinesis',
    resource: 'stream',
    resourceName: namePrefix,
    arnFormat: ArnFormat.SLASH_RESOURCE_NAME,
  });
  const segments = createBucket(scope, 'Segments', props);
  const forward = [allow(['kinesis:PutRecord'], `${streamArnPrefix}*`), ...allowKey(KEY_WRITE, props.encryptionKey)];
  return {
    config: { streamArnPrefix, bucket: segments.bucketName, retentionSeconds: props.shuffleRetention?.toSeconds() },
    streams,
    forward,
    route: [
      ...forward,
      allow(['dynamodb:GetItem', 'dynamodb:PutItem'], stateTable.tableArn),
      // The mapping's failure destination needs the whole bucket.
      allow(['s3:PutObject'], rejectsBucket.arnForObjects('*')),
    ],
    write: [
      allow(['kinesis:PutRecord', ...STREAM_READ, ...STREAM_DESCRIBE], `${streamArnPrefix}*`),
      allow(['s3:PutObject', 's3:GetObject', 's3:DeleteObject'], segments.arnForObjects('segments/*')),
      allow(['s3:GetObject'], rejectsBucket.arnForObjects('envelopes/*')),
      // Without this, or with a condition on the prefix, S3 reports a missing object as a denial.
      ...[segments, rejectsBucket].map((bucket) => allow(['s3:ListBucket'], bucket.bucketArn)),
    ],
  };
}

function createStream(scope: Construct, props: WindowJobProps, namePrefix: string, writer: number): Stream {
  const { encryptionKey, shuffleRetention } = props;
  const stream = new Stream(scope, `Writer${writer}Stream`, {
    streamName: namePrefix + writer,
    // An on-demand stream splits by itself, and a second shard would be a second writer.
    streamMode: StreamMode.PROVISIONED,
    shardCount: 1,
    retentionPeriod: shuffleRetention,
    ...(encryptionKey ? { encryption: StreamEncryption.KMS, encryptionKey } : { encryption: StreamEncryption.MANAGED }),
    // Left behind, it would be billed for ever, and its name would stop the job from being deployed again.
    removalPolicy: RemovalPolicy.DESTROY,
  });
  Validations.of(stream).acknowledge({
    id: 'AwsSolutions-KDS3',
    reason: "The stream has the job's encryptionKey if it was given one, and otherwise the key that AWS manages.",
  });
  return stream;
}

/** Makes each stream the one trigger of its writer. */
export function connectWriters(
  props: WindowJobProps,
  { streams }: Shuffle,
  writers: readonly LambdaFunction[],
): EventSourceMapping[] {
  return writers.map((writer, index) =>
    writer.addEventSourceMapping('Source', {
      eventSourceArn: streams[index]?.streamArn,
      startingPosition: StartingPosition.TRIM_HORIZON,
      ...IN_ORDER_FOR_EVER,
      batchSize: DEFAULTS.batchSize,
      maxBatchingWindow: props.shuffleBatchingWindow ?? Duration.seconds(DEFAULTS.shuffleWindowSeconds),
    }),
  );
}

/** The CDK would refuse such a stack too, but could not say what to change. */
export function checkWritersFit(scope: Construct, { partitions }: JobSummary): void {
  const stack = Stack.of(scope);
  const limit = Number(stack.node.tryGetContext(STACK_LIMIT_CONTEXT) ?? STACK_RESOURCES);
  const count = stack.node.findAll().filter((each) => CfnResource.isCfnResource(each) && each.stack === stack).length;
  // A limit of zero turns the CDK's own check off.
  if (limit === 0 || count <= limit) return;
  // The CDK adds one more at synthesis, for its metadata.
  const most = partitions - Math.ceil((count + 1 - limit) / RESOURCES_PER_WRITER);
  throw refusal(
    scope,
    `the job's ${partitions} partitions bring its stack to ${count} resources, and a stack holds ${limit}. ` +
      `Give the job a stack of its own${most > 0 ? `, or at most ${most} partitions` : ''}.`,
  );
}
