import { join } from 'node:path';
import { CfnOutput, RemovalPolicy, Stack, Validations } from 'aws-cdk-lib';
import { Stream, StreamEncryption } from 'aws-cdk-lib/aws-kinesis';
import type { Construct } from 'constructs';
import { WindowJob } from './window-job.ts';

const EXAMPLES: Readonly<Record<string, string>> = {
  'area-sales': 'AreaSales',
  'word-count': 'WordCount',
  'live-word-count': 'LiveWordCount',
  'unique-visitors': 'UniqueVisitors',
};

/** The examples, each on a stream of its own. `--context examples=a,b` deploys only those named. */
export class ExamplesStack extends Stack {
  constructor(scope: Construct, id: string) {
    super(scope, id, { description: "earlyfire's example jobs" });
    const chosen: unknown = this.node.tryGetContext('examples');
    for (const name of chosen === undefined ? Object.keys(EXAMPLES) : String(chosen).split(',')) {
      this.addExample(name.trim());
    }
  }

  private addExample(name: string): void {
    const id = Object.hasOwn(EXAMPLES, name) ? EXAMPLES[name] : undefined;
    if (!id) throw new Error(`There is no example '${name}'. Choose from ${Object.keys(EXAMPLES).join(', ')}.`);
    // A stream is billed by the hour, so it goes when the stack does.
    const source = new Stream(this, `${id}Events`, {
      shardCount: 1,
      encryption: StreamEncryption.MANAGED,
      removalPolicy: RemovalPolicy.DESTROY,
    });
    Validations.of(source).acknowledge({
      id: 'AwsSolutions-KDS3',
      reason: "The examples' events are made up, and a key of one's own is billed monthly.",
    });
    const job = new WindowJob(this, id, { entry: join(import.meta.dirname, '../examples', name, 'job.ts'), source });
    new CfnOutput(this, `${id}Stream`, {
      description: `Push events for ${name} to this Kinesis stream`,
      value: source.streamName,
    });
    new CfnOutput(this, `${id}ResultsTable`, {
      description: `Read the results of ${name} from this DynamoDB table`,
      value: job.resultsTable?.tableName ?? '',
    });
  }
}
