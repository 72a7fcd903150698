import { join } from 'node:path';
import { Annotations, CfnOutput, Duration, RemovalPolicy, Stack, Validations } from 'aws-cdk-lib';
import { Stream, StreamEncryption } from 'aws-cdk-lib/aws-kinesis';
import { Queue, QueueEncryption } from 'aws-cdk-lib/aws-sqs';
import type { Construct } from 'constructs';
import { HISTORY_WARNING } from './check-props.ts';
import type { WindowJobProps } from './props.ts';
import { WindowJob } from './window-job.ts';

interface Example {
  readonly id: string;
  readonly source: 'stream' | 'queue';
  /** Its results are alerts. They go to a queue, since a results table keeps only each key's last. */
  readonly alerts?: true;
  readonly props?: Partial<WindowJobProps>;
}

const EXAMPLES: Readonly<Record<string, Example>> = {
  'area-sales': { id: 'AreaSales', source: 'stream' },
  'word-count': { id: 'WordCount', source: 'stream' },
  'live-word-count': { id: 'LiveWordCount', source: 'stream' },
  'unique-visitors': { id: 'UniqueVisitors', source: 'stream' },
  'page-views': { id: 'PageViews', source: 'queue', props: { timeout: Duration.seconds(15) } },
  'best-sellers': { id: 'BestSellers', source: 'stream' },
  'unpaid-orders': { id: 'UnpaidOrders', source: 'stream', alerts: true },
};

const QUEUE_SECURITY = { encryption: QueueEncryption.SQS_MANAGED, enforceSSL: true } as const;

/** The examples, each on a stream or a queue of its own. `--context examples=a,b` deploys only those named. */
export class ExamplesStack extends Stack {
  constructor(scope: Construct, id: string) {
    super(scope, id, { description: "earlyfire's example jobs" });
    const chosen: unknown = this.node.tryGetContext('examples');
    for (const name of chosen === undefined ? Object.keys(EXAMPLES) : String(chosen).split(',')) {
      this.addExample(name.trim());
    }
  }

  private addExample(name: string): void {
    const example = Object.hasOwn(EXAMPLES, name) ? EXAMPLES[name] : undefined;
    if (!example) throw new Error(`There is no example '${name}'. Choose from ${Object.keys(EXAMPLES).join(', ')}.`);
    const { id } = example;
    const job = new WindowJob(this, id, {
      entry: join(import.meta.dirname, '../examples', name, 'job.ts'),
      source: example.source === 'stream' ? this.addStream(id, name) : this.addQueue(id, name),
      ...(example.alerts ? { sinks: [this.addAlertQueue(id, name)] } : { resultsByWindow: true }),
      ...example.props,
    });
    Annotations.of(job).acknowledgeWarning(HISTORY_WARNING, 'The stream is created with the job, and has no history.');
    new CfnOutput(this, `${id}ResultsTable`, {
      description: `Read the results of ${name} from this DynamoDB table`,
      value: job.resultsTable?.tableName ?? '',
    });
  }

  private addStream(id: string, name: string): Stream {
    // A stream is billed by the hour, so it goes when the stack does.
    const stream = new Stream(this, `${id}Events`, {
      shardCount: 1,
      encryption: StreamEncryption.MANAGED,
      removalPolicy: RemovalPolicy.DESTROY,
    });
    Validations.of(stream).acknowledge({
      id: 'AwsSolutions-KDS3',
      reason: "The examples' events are made up, and a key of one's own is billed monthly.",
    });
    const description = `Push events for ${name} to this Kinesis stream`;
    new CfnOutput(this, `${id}Stream`, { description, value: stream.streamName });
    return stream;
  }

  private addQueue(id: string, name: string): Queue {
    const deadLetters = new Queue(this, `${id}DeadLetters`, { ...QUEUE_SECURITY, retentionPeriod: Duration.days(14) });
    // A busy queue's results wait for its visibility time-out, so that is kept short.
    const queue = new Queue(this, `${id}Events`, {
      ...QUEUE_SECURITY,
      visibilityTimeout: Duration.seconds(90),
      deadLetterQueue: { queue: deadLetters, maxReceiveCount: 10 },
    });
    const description = `Send events for ${name} to this SQS queue`;
    new CfnOutput(this, `${id}Queue`, { description, value: queue.queueUrl });
    return queue;
  }

  private addAlertQueue(id: string, name: string): Queue {
    const queue = new Queue(this, `${id}Alerts`, QUEUE_SECURITY);
    Validations.of(queue).acknowledge({
      id: 'AwsSolutions-SQS3',
      reason: 'The example has no consumer that could fail on an alert.',
    });
    const description = `Receive the alerts of ${name} from this SQS queue`;
    new CfnOutput(this, `${id}AlertQueue`, { description, value: queue.queueUrl });
    return queue;
  }
}
