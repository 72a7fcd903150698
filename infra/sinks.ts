import type { CfnEventBus, IEventBus } from 'aws-cdk-lib/aws-events';
import type { PolicyStatement } from 'aws-cdk-lib/aws-iam';
import type { IStream } from 'aws-cdk-lib/aws-kinesis';
import type { IQueue } from 'aws-cdk-lib/aws-sqs';
import type { Construct } from 'constructs';
import type { SinkConfig } from '../src/aws/config.ts';
import { MAX_SINKS } from './defaults.ts';
import { hasProperty } from './has-property.ts';
import { allow, allowKey, KEY_WRITE } from './permissions.ts';
import type { WindowJobProps } from './props.ts';
import { refusal } from './refusal.ts';

export interface Sink {
  readonly config: SinkConfig;
  readonly write: PolicyStatement[];
}

export function describeSinks(scope: Construct, props: WindowJobProps, sourceArn: string): Sink[] {
  const targets = props.sinks ?? [];
  if (targets.length > MAX_SINKS) {
    throw refusal(scope, `there are ${targets.length} sinks, and at most ${MAX_SINKS} fit. Fan out from an event bus.`);
  }
  const seen = new Set<string>();
  return targets.map((target, index): Sink => {
    const label = `sinks[${index}]`;
    const sink = describeSink(target);
    if (!sink)
      throw refusal(scope, `${label} is not a Kinesis stream, an SQS queue or an event bus. Pass one of those.`);
    if (sink.config.arn === sourceArn) {
      throw refusal(scope, `${label} is the source, so results would come back as events for ever. Use another.`);
    }
    if (seen.has(sink.config.arn)) throw refusal(scope, `${label} is already in the list. Name each sink once.`);
    seen.add(sink.config.arn);
    return sink;
  });
}

function describeSink(target: unknown): Sink | undefined {
  if (hasProperty<IStream>(target, 'streamArn')) {
    return {
      config: { kind: 'kinesis', arn: target.streamArn, streamName: target.streamName },
      write: [allow(['kinesis:PutRecords'], target.streamArn), ...allowKey(KEY_WRITE, target.encryptionKey)],
    };
  }
  if (hasProperty<IQueue>(target, 'queueArn')) {
    return {
      config: { kind: 'sqs', arn: target.queueArn, queueUrl: target.queueUrl, fifo: target.fifo },
      write: [allow(['sqs:SendMessage'], target.queueArn), ...allowKey(KEY_WRITE, target.encryptionMasterKey)],
    };
  }
  if (hasProperty<IEventBus>(target, 'eventBusArn')) {
    const keyArn = (target.node.defaultChild as CfnEventBus | undefined)?.kmsKeyIdentifier;
    return {
      config: { kind: 'eventbridge', arn: target.eventBusArn },
      write: [allow(['events:PutEvents'], target.eventBusArn), ...allowKey(KEY_WRITE, keyArn ? { keyArn } : undefined)],
    };
  }
  return undefined;
}
