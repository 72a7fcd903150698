import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { type App, Duration, RemovalPolicy, Stack } from 'aws-cdk-lib';
import { Annotations, Match, Template } from 'aws-cdk-lib/assertions';
import { EventBus } from 'aws-cdk-lib/aws-events';
import { PolicyStatement } from 'aws-cdk-lib/aws-iam';
import { Stream } from 'aws-cdk-lib/aws-kinesis';
import { Key } from 'aws-cdk-lib/aws-kms';
import { RetentionDays } from 'aws-cdk-lib/aws-logs';
import { Queue } from 'aws-cdk-lib/aws-sqs';
import { AwsSolutionsChecks } from 'cdk-nag';
import { WindowJob } from 'earlyfire/cdk';
import { beforeAll, describe, expect, test } from 'vitest';
import areaSales from '../../examples/area-sales/job.ts';
import { ALARM_METRICS, DETAIL_METRICS } from '../../src/aws/config.ts';
import { fingerprintOf } from '../../src/runtime/change/fingerprint.ts';
import {
  AREA_SALES,
  configOf,
  grantsOf,
  jobFile,
  newStack,
  plain,
  resource,
  resources,
  sourceQueue,
} from './synthesize.ts';

const STATE_ACTIONS = ['BatchGetItem', 'BatchWriteItem', 'GetItem', 'PutItem', 'Query'].map((a) => `dynamodb:${a}`);
const KEY_WRITE = ['kms:Decrypt', 'kms:GenerateDataKey'];
const GROUP = 'Shop-Sales-FD297274';
const SCHEDULES = `arn:<AWS::Partition>:scheduler:<AWS::Region>:<AWS::AccountId>:schedule/<SalesWakeUpsGroup>/*`;

function nagFindings(job: WindowJob) {
  const { violations } = new AwsSolutionsChecks().validateScope(job);
  return violations.map(({ ruleName }) => ruleName);
}

function bundlesOf(stack: Stack) {
  const { outdir } = stack.node.root as App;
  const assets = readdirSync(outdir).filter((name) => name.startsWith('asset.'));
  const bundles = assets.filter((name) => readdirSync(join(outdir, name)).includes('index.mjs'));
  return bundles.map((name) => readFileSync(join(outdir, name, 'index.mjs'), 'utf8'));
}

describe('a job on a stream, with the defaults', () => {
  const stack = newStack();
  let job: WindowJob;
  let template: Template;
  beforeAll(() => {
    job = new WindowJob(stack, 'Sales', { entry: AREA_SALES, source: new Stream(stack, 'Orders') });
    // This also fails on a cycle among the resources.
    template = Template.fromStack(stack);
  });

  test('keeps the logical ids and keys of what holds data, and retains it', () => {
    const stateful = {
      ...template.findResources('AWS::DynamoDB::Table'),
      ...template.findResources('AWS::S3::Bucket'),
    };
    expect(Object.keys(stateful)).toEqual([
      'SalesState9522A5C5',
      'SalesResults06D4BD9E',
      'SalesRejectsDB73FCD1',
      'SalesRecovery60DD4A5B',
    ]);
    for (const found of Object.values(stateful)) {
      expect(found).toMatchObject({ DeletionPolicy: 'Retain', UpdateReplacePolicy: 'Retain' });
    }
    for (const table of resources(template, 'AWS::DynamoDB::Table')) {
      expect(table.DeletionProtectionEnabled).toBe(true);
      expect(table.BillingMode).toBe('PAY_PER_REQUEST');
      expect(table.KeySchema).toEqual([
        { AttributeName: 'pk', KeyType: 'HASH' },
        { AttributeName: 'sk', KeyType: 'RANGE' },
      ]);
    }
  });

  test("keeps the logical ids of what holds a position or pending wake-ups, and the group's name", () => {
    const types = ['AWS::Lambda::EventSourceMapping', 'AWS::Scheduler::ScheduleGroup', 'AWS::SQS::Queue'];
    expect(types.flatMap((type) => Object.keys(template.findResources(type)))).toEqual([
      'SalesFireTimers2243BDD4',
      'SalesIngestSourceAD171D98',
      'SalesWakeUpsGroup74814D32',
      'SalesWakeUpsDeadLettersA29E2C4A',
      'SalesWakeUpsTimers5F82CDB1',
    ]);
    expect(resource(template, 'SalesWakeUpsGroup')).toMatchObject({
      Properties: { Name: GROUP },
      DeletionPolicy: 'Delete',
    });
  });

  test('reads the stream in order from its start, and never gives up on a batch', () => {
    expect(resource(template, 'SalesIngestSource').Properties).toEqual({
      EventSourceArn: '<Orders.Arn>',
      FunctionName: '<SalesIngest>',
      StartingPosition: 'TRIM_HORIZON',
      ParallelizationFactor: 1,
      MaximumRetryAttempts: -1,
      BatchSize: expect.any(Number),
      MaximumBatchingWindowInSeconds: expect.any(Number),
      DestinationConfig: { OnFailure: { Destination: '<SalesRejects.Arn>' } },
    });
    expect(resource(template, 'SalesIngestSource').DependsOn.join()).toContain('SalesWakeUpsPolicy');
  });

  test('tells both functions where everything is', () => {
    const config = {
      deployment: GROUP,
      stateTable: '<SalesState>',
      source: { kind: 'kinesis', arn: '<Orders.Arn>', streamName: '<Orders>' },
      scheduler: {
        group: '<SalesWakeUpsGroup>',
        roleArn: '<SalesWakeUpsRole.Arn>',
        deadLetterQueueArn: '<SalesWakeUpsDeadLetters.Arn>',
      },
      timerQueueUrl: '<SalesWakeUpsTimers>',
      resultsTable: { name: '<SalesResults>' },
      sinks: [],
      rejectsBucket: '<SalesRejects>',
      recoveryBucket: '<SalesRecovery>',
      metrics: 'alarms',
    };
    expect(configOf(template, 'SalesFire')).toEqual(config);
    expect(configOf(template, 'SalesIngest')).toEqual({ ...config, fireFunctionArn: '<SalesFire.Arn>' });
    for (const found of resources(template, 'AWS::Lambda::Function')) {
      expect(found).toMatchObject({ Runtime: 'nodejs24.x', Architectures: ['arm64'], Handler: 'index.handler' });
    }
  });

  test('gives each role the calls that it makes and no others', () => {
    const logs = ['logs:CreateLogStream', 'logs:PutLogEvents'];
    const peek = ['kinesis:GetRecords', 'kinesis:GetShardIterator', 'kinesis:ListShards'];
    const step = {
      '<SalesState.Arn>': STATE_ACTIONS,
      '<SalesResults.Arn>': ['dynamodb:PutItem'],
      '<SalesRejects.Arn>/*': ['s3:PutObject'],
      '<SalesRecovery.Arn>': ['s3:ListBucket'],
      '<SalesRecovery.Arn>/witness/*': ['s3:GetObject', 's3:PutObject'],
      [SCHEDULES]: ['scheduler:CreateSchedule'],
      '<SalesWakeUpsRole.Arn>': ['iam:PassRole'],
    };
    expect(grantsOf(template, 'SalesIngestRole')).toEqual({
      ...step,
      '<Orders.Arn>': ['kinesis:DescribeStream', 'kinesis:DescribeStreamSummary', ...peek, 'kinesis:ListStreams'],
      '<SalesRejects.Arn>': ['s3:ListBucket'],
      '<SalesWakeUpsTimers.Arn>': ['sqs:SendMessage'],
      '<SalesIngestLogs.Arn>': logs,
    });
    expect(grantsOf(template, 'SalesFireRole')).toEqual({
      ...step,
      '<Orders.Arn>': ['kinesis:DescribeStreamSummary', ...peek],
      '<SalesWakeUpsTimers.Arn>': [
        'sqs:DeleteMessage',
        'sqs:GetQueueAttributes',
        'sqs:ReceiveMessage',
        'sqs:SendMessage',
      ],
      '<SalesWakeUpsDeadLetters.Arn>': ['sqs:SendMessage'],
      '<SalesFireLogs.Arn>': logs,
    });
    expect(grantsOf(template, 'SalesWakeUpsRole')).toEqual({
      '<SalesFire.Arn>': ['lambda:InvokeFunction'],
      '<SalesWakeUpsDeadLetters.Arn>': ['sqs:SendMessage'],
    });
    for (const role of resources(template, 'AWS::IAM::Role')) expect(role.ManagedPolicyArns).toBeUndefined();
  });

  test("lets only this job's schedules use the scheduler's role", () => {
    expect(resource(template, 'SalesWakeUpsRole').Properties.AssumeRolePolicyDocument.Statement).toMatchObject([
      {
        Principal: { Service: 'scheduler.amazonaws.com' },
        Condition: {
          StringEquals: { 'aws:SourceAccount': '<AWS::AccountId>', 'aws:SourceArn': '<SalesWakeUpsGroup.Arn>' },
        },
      },
    ]);
    expect(resource(template, 'SalesFireRoleJob').Properties.PolicyDocument.Statement).toContainEqual(
      expect.objectContaining({
        Action: 'iam:PassRole',
        Condition: { StringEquals: { 'iam:PassedToService': 'scheduler.amazonaws.com' } },
      }),
    );
  });

  test('wakes fire by heartbeat and timer queue, and keeps the wake-ups that fail', () => {
    const deadLetters = '<SalesWakeUpsDeadLetters.Arn>';
    expect(resources(template, 'AWS::Scheduler::Schedule')).toMatchObject([
      {
        GroupName: '<SalesWakeUpsGroup>',
        ScheduleExpression: 'rate(5 minutes)',
        Target: {
          Arn: '<SalesFire.Arn>',
          Input: '{"format":1,"heartbeat":true}',
          DeadLetterConfig: { Arn: deadLetters },
        },
      },
    ]);
    expect(resource(template, 'SalesFireTimers').Properties).toEqual({
      EventSourceArn: '<SalesWakeUpsTimers.Arn>',
      FunctionName: '<SalesFire>',
      BatchSize: 1,
    });
    expect(resource(template, 'SalesFire').Properties.RecursiveLoop).toBe('Allow');
    expect(resource(template, 'SalesWakeUpsTimers').Properties.RedrivePolicy.deadLetterTargetArn).toBe(deadLetters);
    expect(resources(template, 'AWS::Lambda::EventInvokeConfig')).toMatchObject([
      { FunctionName: '<SalesFire>', DestinationConfig: { OnFailure: { Destination: deadLetters } } },
    ]);
  });

  test('alarms on the metrics that are always published, for $1.40 a month', () => {
    const alarms = resources(template, 'AWS::CloudWatch::Alarm');
    const read = alarms.flatMap((alarm) => alarm.Metrics?.flatMap((part) => part.MetricStat?.Metric ?? []) ?? alarm);
    const custom = read.filter(({ Namespace }) => Namespace === 'earlyfire');
    // The lag is published for graphs. A healthy quiet job has any amount of it.
    expect([...custom.map(({ MetricName }) => MetricName), 'WatermarkLagSeconds'].sort()).toEqual(
      [...ALARM_METRICS].sort(),
    );
    for (const alarm of custom) expect(alarm.Dimensions).toEqual([{ Name: 'service', Value: GROUP }]);
    expect(job.alarms).toHaveLength(alarms.length);
    expect(read).toHaveLength(14);
    expect(resource(template, 'SalesAlarmsBacklog').Properties).toMatchObject({
      MetricName: 'IteratorAge',
      Threshold: 900_000,
    });
    expect(resource(template, 'SalesAlarmsSourceUnread').Properties).toMatchObject({
      MetricName: 'UnreadSeconds',
      Threshold: 900,
      TreatMissingData: 'notBreaching',
    });
    expect(resource(template, 'SalesAlarmsWatermarkLag').Properties.Threshold).toBe(30 + 900);
    expect(resource(template, 'SalesAlarmsHeartbeatMissing').Properties).toMatchObject({
      ComparisonOperator: 'LessThanThreshold',
      TreatMissingData: 'breaching',
    });
    template.resourceCountIs('AWS::CloudWatch::Dashboard', 0);
  });

  test('describes itself in one output', () => {
    const outputs = Object.values(template.findOutputs('*', { Description: 'earlyfire job manifest' }));
    expect(outputs.map(({ Value }) => JSON.parse(plain(Value)))).toEqual([
      {
        format: 1,
        job: 'area-sales',
        source: { kind: 'kinesis', arn: '<Orders.Arn>', streamName: '<Orders>' },
        resultsTable: '<SalesResults>',
        sinks: [],
        rejectsBucket: '<SalesRejects>',
        stateTable: '<SalesState>',
        partitions: 1,
        overdueSeconds: 930,
        stateVersion: 1,
        shape: fingerprintOf(areaSales, '<Orders.Arn>'),
      },
    ]);
  });

  test('leaves the EventBridge client out of the bundles', () => {
    expect(bundlesOf(stack).map((code) => code.includes('AWSEvents'))).toEqual([false, false]);
  });

  test('passes cdk-nag, and hides no finding about a grant that the user adds', () => {
    expect(nagFindings(job)).toEqual([]);
    job.ingestFunction.addToRolePolicy(new PolicyStatement({ actions: ['s3:GetObject'], resources: ['*'] }));
    expect(nagFindings(job)).toEqual(['AwsSolutions-IAM5[Resource::*]']);
  });
});

describe('a job on a queue, with every option', () => {
  const stack = newStack();
  let job: WindowJob;
  let template: Template;
  beforeAll(() => {
    job = new WindowJob(stack, 'Sales', {
      entry: AREA_SALES,
      source: sourceQueue(stack, { encryptionMasterKey: new Key(stack, 'SourceKey') }),
      sinks: [
        new Stream(stack, 'OutStream', { encryptionKey: new Key(stack, 'StreamKey') }),
        new Queue(stack, 'OutQueue', { fifo: true, encryptionMasterKey: new Key(stack, 'QueueKey') }),
        new EventBus(stack, 'OutBus', { kmsKey: new Key(stack, 'BusKey') }),
      ],
      encryptionKey: new Key(stack, 'DataKey'),
      resultsExpireAfter: Duration.days(2),
      rejectsExpireAfter: Duration.days(90),
      batchSize: 500,
      maxBatchingWindow: Duration.seconds(7),
      maxConcurrency: 4,
      memorySize: 2048,
      timeout: Duration.seconds(45),
      environment: { TAX: '0.2' },
      metrics: 'all',
      lateAlarmPercent: 0.25,
      dashboard: true,
      logRetention: RetentionDays.ONE_WEEK,
      removalPolicy: RemovalPolicy.DESTROY,
    });
    template = Template.fromStack(stack);
  });

  test('applies them', () => {
    expect(resource(template, 'SalesIngestSource').Properties).toEqual({
      EventSourceArn: '<Orders.Arn>',
      FunctionName: '<SalesIngest>',
      BatchSize: 500,
      MaximumBatchingWindowInSeconds: 7,
      ScalingConfig: { MaximumConcurrency: 4 },
    });
    for (const name of ['SalesIngest', 'SalesFire']) {
      expect(resource(template, name).Properties).toMatchObject({
        MemorySize: 2048,
        Timeout: 45,
        Environment: { Variables: { TAX: '0.2' } },
      });
      expect(resource(template, `${name}Logs`).Properties.RetentionInDays).toBe(7);
      expect(configOf(template, name)).toMatchObject({
        source: { kind: 'sqs', queueUrl: '<Orders>', redeliverySpanSeconds: 2 * 5 * 360 },
        resultsTable: { expireAfterSeconds: 172_800 },
        sinks: [
          { kind: 'kinesis', arn: '<OutStream.Arn>', streamName: '<OutStream>' },
          { kind: 'sqs', arn: '<OutQueue.Arn>', queueUrl: '<OutQueue>', fifo: true },
          { kind: 'eventbridge', arn: '<OutBus.Arn>' },
        ],
        metrics: 'all',
      });
    }
    expect(resource(template, 'SalesResults').Properties.TimeToLiveSpecification.AttributeName).toBe('expiresAt');
    expect(resource(template, 'SalesState').Properties.SSESpecification.KMSMasterKeyId).toBe('<DataKey.Arn>');
    expect(resource(template, 'SalesState').DeletionPolicy).toBe('Delete');
    expect(resource(template, 'SalesRejects').Properties.LifecycleConfiguration.Rules[0].ExpirationInDays).toBe(90);
    expect(resource(template, 'SalesRecovery')).toMatchObject({
      Properties: { BucketEncryption: resource(template, 'SalesRejects').Properties.BucketEncryption },
      DeletionPolicy: 'Delete',
    });
    expect(resource(template, 'SalesRecovery').Properties.LifecycleConfiguration).toBeUndefined();
    const tables = resources(template, 'AWS::DynamoDB::Table');
    expect(tables.map((table) => table.DeletionProtectionEnabled)).toEqual([false, false]);
    expect(resource(template, 'SalesAlarmsLateEvents').Properties.Threshold).toBe(0.25);
  });

  test('lets both functions write to the sinks, and only ingest take messages', () => {
    const writes = {
      '<OutStream.Arn>': ['kinesis:PutRecords'],
      '<OutQueue.Arn>': ['sqs:SendMessage'],
      '<OutBus.Arn>': ['events:PutEvents'],
      '<StreamKey.Arn>': KEY_WRITE,
      '<QueueKey.Arn>': KEY_WRITE,
      '<BusKey.Arn>': KEY_WRITE,
      '<DataKey.Arn>': KEY_WRITE,
    };
    expect(grantsOf(template, 'SalesIngestRole')).toMatchObject({
      ...writes,
      '<Orders.Arn>': [
        'sqs:ChangeMessageVisibility',
        'sqs:DeleteMessage',
        'sqs:GetQueueAttributes',
        'sqs:ReceiveMessage',
      ],
      '<SourceKey.Arn>': ['kms:Decrypt'],
    });
    expect(grantsOf(template, 'SalesFireRole')).toMatchObject({
      ...writes,
      '<Orders.Arn>': ['sqs:GetQueueAttributes'],
    });
    expect(grantsOf(template, 'SalesFireRole')['<SourceKey.Arn>']).toBeUndefined();
  });

  test('watches the queue and its dead letters, and graphs every metric', () => {
    expect(resource(template, 'SalesAlarmsBacklog').Properties).toMatchObject({
      MetricName: 'ApproximateAgeOfOldestMessage',
      Threshold: 900,
    });
    expect(resource(template, 'SalesAlarmsSourceDeadLetters').Properties.Dimensions[0].Value).toBe('<Dead.QueueName>');
    const body = resource(template, 'SalesDashboard').Properties.DashboardBody;
    for (const name of [...ALARM_METRICS, ...DETAIL_METRICS]) expect(body).toContain(`["earlyfire","${name}"`);
  });

  test('has bundles of at most 790 KB with every kind of sink', () => {
    const bundles = bundlesOf(stack);
    expect(bundles.map((code) => code.includes('AWSEvents'))).toEqual([true, true]);
    for (const code of bundles) expect(Buffer.byteLength(code)).toBeLessThanOrEqual(790_000);
  });

  test('passes cdk-nag', () => {
    expect(nagFindings(job)).toEqual([]);
  });
});

test('a FIFO queue from another stack, processing time, no table and no precise timers', () => {
  const stack = newStack();
  const other = new Stack(stack.node.root, 'Queues');
  const source = new Queue(other, 'Orders', {
    fifo: true,
    deadLetterQueue: { queue: new Queue(other, 'Dead', { fifo: true }), maxReceiveCount: 2 },
  });
  const entry = jobFile(`
    import { count, defineJob, tumbling } from 'earlyfire';
    setInterval(() => console.log('still here'), 1000);
    const name = await Promise.resolve(process.env.JOB_NAME);
    export default defineJob({ name, window: tumbling('1m'), aggregate: count() });`);
  const sinks = [new Stream(other, 'Out', { encryptionKey: new Key(other, 'Key') })];
  const environment = { JOB_NAME: 'clicks' };
  const job = new WindowJob(stack, 'Sales', {
    entry,
    source,
    sinks,
    environment,
    resultsTable: false,
    preciseTimers: false,
  });
  const template = Template.fromStack(stack);

  expect(job.resultsTable).toBeUndefined();
  template.resourceCountIs('AWS::DynamoDB::Table', 1);
  const [mapping, ...others] = resources(template, 'AWS::Lambda::EventSourceMapping');
  expect(others).toEqual([]);
  expect(mapping.BatchSize).toBe(10);
  expect(mapping.MaximumBatchingWindowInSeconds).toBeUndefined();
  // SQS's default visibility time-out is 30 s, and Lambda refuses a function that may run longer.
  expect(resource(template, 'SalesIngest').Properties).toMatchObject({
    Timeout: 30,
    Description: 'earlyfire ingest: clicks',
  });
  expect(resource(template, 'SalesAlarmsWatermarkLag')).toBeUndefined();
  Annotations.fromStack(stack).hasWarning('/Shop/Sales', Match.stringLikeRegexp('maxReceiveCount is 2'));
});

test('an imported queue with its redrive policy stated, and a CommonJS job file', () => {
  const stack = newStack();
  const entry = jobFile(
    `const { count, defineJob, tumbling } = require('earlyfire');
     Object.defineProperty(exports, '__esModule', { value: true });
     exports.default = defineJob({ name: 'clicks', window: tumbling('1m'), aggregate: count() });`,
    'job.cjs',
  );
  new WindowJob(stack, 'Sales', {
    entry,
    source: Queue.fromQueueArn(stack, 'Orders', 'arn:aws:sqs:eu-west-1:111111111111:orders'),
    redrivePolicy: { maxReceiveCount: 10, visibilityTimeout: Duration.minutes(10) },
    maxBatchingWindow: Duration.seconds(0),
  });
  const template = Template.fromStack(stack);

  expect(configOf(template, 'SalesIngest').source.redeliverySpanSeconds).toBe(2 * 10 * 600);
  expect(resource(template, 'SalesIngestSource').Properties.BatchSize).toBe(10);
});
