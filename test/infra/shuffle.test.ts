import { CfnResource, Duration, RemovalPolicy } from 'aws-cdk-lib';
import { Template } from 'aws-cdk-lib/assertions';
import { Stream } from 'aws-cdk-lib/aws-kinesis';
import { Key } from 'aws-cdk-lib/aws-kms';
import { AwsSolutionsChecks } from 'cdk-nag';
import { WindowJob } from 'earlyfire/cdk';
import { beforeAll, describe, expect, test } from 'vitest';
import { alarmInventory, metricsReadBy } from '../../infra/alarm-inventory.ts';
import { fingerprintOf } from '../../src/runtime/change/fingerprint.ts';
import { salesJob, shuffled, trade } from '../shuffle/support.ts';
import { HOUR, MINUTE } from '../support/traffic.ts';
import { configOf, grantsOf, jobFile, newStack, plain, resource, resources } from './synthesize.ts';

const NAME = 'Shop-Sales-FD297274-writer-';
const STREAMS = `arn:<AWS::Partition>:kinesis:<AWS::Region>:<AWS::AccountId>:stream/${NAME}`;
const LOGS = ['logs:CreateLogStream', 'logs:PutLogEvents'];
const PEEK = ['kinesis:GetRecords', 'kinesis:GetShardIterator', 'kinesis:ListShards'];
const POLL = ['kinesis:DescribeStream', 'kinesis:DescribeStreamSummary', ...PEEK, 'kinesis:ListStreams'];

const entryWith = (partitions: number) =>
  jobFile(`import { count, defineJob, tumbling } from 'earlyfire';
    export default defineJob({ name: 'sales', key: (sale) => sale.user, eventTime: { of: (sale) => sale.at },
      window: tumbling('1m'), aggregate: count(), partitions: ${partitions} });`);

describe('a shuffled job on a stream', () => {
  const stack = newStack();
  let job: WindowJob;
  let template: Template;
  beforeAll(() => {
    const source = new Stream(stack, 'Orders');
    job = new WindowJob(stack, 'Sales', { entry: entryWith(12), source, shuffle: true, memorySize: 2048 });
    template = Template.fromStack(stack);
  });

  test('has the router and the forwarder where ingest and fire were', () => {
    expect(Object.keys(template.findResources('AWS::Lambda::EventSourceMapping'))).toEqual(
      expect.arrayContaining(['SalesFireTimers2243BDD4', 'SalesIngestSourceAD171D98']),
    );
    expect(resource(template, 'SalesIngest').Properties).toMatchObject({
      Description: 'earlyfire route: sales',
      MemorySize: 512,
    });
    expect(resource(template, 'SalesFire').Properties).toMatchObject({
      Description: 'earlyfire forward: sales',
      MemorySize: 512,
      RecursiveLoop: 'Allow',
    });
  });

  test('gives each writer a stream of one shard, and a bundle, a role and a log that all share', () => {
    expect(job.writerFunctions).toHaveLength(12);
    const { Code } = resource(template, 'SalesWriter0').Properties;
    for (const writer of job.writerFunctions.keys()) {
      const name = `SalesWriter${writer}`;
      expect(resource(template, `${name}Stream`)).toMatchObject({
        Properties: { Name: NAME + writer, ShardCount: 1, StreamModeDetails: { StreamMode: 'PROVISIONED' } },
        DeletionPolicy: 'Delete',
      });
      expect(resource(template, name).Properties).toMatchObject({
        Code,
        MemorySize: 2048,
        Role: '<SalesWriterRole.Arn>',
        LoggingConfig: { LogGroup: '<SalesWriterLogs>' },
      });
      expect(configOf(template, name)).toMatchObject({
        fireFunctionArn: '<SalesFire.Arn>',
        shuffle: { streamArnPrefix: STREAMS, bucket: '<SalesSegments>', writer },
      });
      expect(resource(template, `${name}Source`).Properties).toEqual({
        EventSourceArn: `<${name}Stream.Arn>`,
        FunctionName: `<${name}>`,
        StartingPosition: 'TRIM_HORIZON',
        ParallelizationFactor: 1,
        MaximumRetryAttempts: -1,
        BatchSize: 10_000,
        MaximumBatchingWindowInSeconds: expect.any(Number),
      });
    }
  });

  test('creates four streams at a time, then switches fire, and switches ingest once every writer reads', () => {
    const waitsFor = (name: string) => (resource(template, name).DependsOn ?? []).map((id) => id.slice(0, -8));
    const ofWriters = (part: string) => job.writerFunctions.map((_, writer) => `SalesWriter${writer}${part}`).sort();
    expect(waitsFor('SalesWriter3Stream')).toEqual([]);
    expect(waitsFor('SalesWriter9Stream')).toEqual(['SalesWriter5Stream']);
    expect(waitsFor('SalesFireRoleJob').sort()).toEqual(ofWriters('Stream'));
    expect(waitsFor('SalesFire')).toContain('SalesFireRoleJob');
    expect(waitsFor('SalesIngestRoleJob').sort()).toEqual(ofWriters('Source'));
    expect(waitsFor('SalesIngest')).toContain('SalesIngestRoleJob');
  });

  test('gives each role the calls that it makes and no others', () => {
    expect(grantsOf(template, 'SalesIngestRole')).toEqual({
      '<Orders.Arn>': POLL,
      [`${STREAMS}*`]: ['kinesis:PutRecord'],
      '<SalesState.Arn>': ['dynamodb:GetItem', 'dynamodb:PutItem'],
      '<SalesRejects.Arn>': ['s3:ListBucket'],
      '<SalesRejects.Arn>/*': ['s3:PutObject'],
      '<SalesIngestLogs.Arn>': LOGS,
    });
    expect(grantsOf(template, 'SalesFireRole')).toEqual({
      [`${STREAMS}*`]: ['kinesis:PutRecord'],
      '<SalesWakeUpsTimers.Arn>': ['sqs:DeleteMessage', 'sqs:GetQueueAttributes', 'sqs:ReceiveMessage'],
      '<SalesWakeUpsDeadLetters.Arn>': ['sqs:SendMessage'],
      '<SalesFireLogs.Arn>': LOGS,
    });
    expect(grantsOf(template, 'SalesWriterRole')).toMatchObject({
      '<Orders.Arn>': ['kinesis:DescribeStreamSummary', ...PEEK],
      '<SalesRecovery.Arn>': ['s3:ListBucket'],
      '<SalesRecovery.Arn>/witness/*': ['s3:GetObject', 's3:PutObject'],
      [`${STREAMS}*`]: [...POLL, 'kinesis:PutRecord'],
      '<SalesSegments.Arn>': ['s3:ListBucket'],
      '<SalesSegments.Arn>/segments/*': ['s3:DeleteObject', 's3:GetObject', 's3:PutObject'],
      '<SalesRejects.Arn>': ['s3:ListBucket'],
      '<SalesRejects.Arn>/*': ['s3:PutObject'],
      '<SalesRejects.Arn>/envelopes/*': ['s3:GetObject'],
    });
  });

  test('tells status the fingerprint that the writers will store', () => {
    const [{ Value }] = Object.values(template.findOutputs('*', { Description: 'earlyfire job manifest' }));
    const { partitions } = fingerprintOf(salesJob({ partitions: 12 }), '', '<SalesSegments>');
    expect(JSON.parse(plain(Value))).toMatchObject({ segmentsBucket: '<SalesSegments>', shape: { partitions } });
  });

  test('retains the segments under a fixed logical id', () => {
    expect(template.toJSON().Resources.SalesSegmentsD6F3B8EA).toMatchObject({ DeletionPolicy: 'Retain' });
  });

  test('lets envelopes go once their records have, and keeps rejects', () => {
    expect(resource(template, 'SalesRejects').Properties.LifecycleConfiguration.Rules).toEqual([
      { Prefix: 'envelopes/', ExpirationInDays: 3, Status: 'Enabled' },
    ]);
  });

  test('reads two more metrics for each writer, and at most ten in an alarm', () => {
    const read = resources(template, 'AWS::CloudWatch::Alarm').map(
      ({ Metrics }) => Metrics?.filter(({ MetricStat }) => MetricStat).length ?? 1,
    );
    const inventory = alarmInventory({
      eventTime: { maxOutOfOrderMs: 0 },
      hasSourceDeadLetterQueue: false,
      writers: 12,
    });
    expect(read).toEqual(inventory.map(metricsReadBy));
    expect(read.slice(-4)).toEqual([10, 10, 2, 2]);
  });

  test('alarms when one writer is not called or fails, and not while the job is only quiet', async () => {
    const aws = shuffled(salesJob({ partitions: 12 }));
    const alarms = () => aws.alarms(template.toJSON()).map(({ name }) => name);
    await trade(aws, 5);
    await aws.wait(HOUR);
    expect(alarms()).toEqual([]);

    aws.writers[11].mapping.hold();
    await aws.wait(32 * MINUTE);
    expect(alarms()).toEqual(['WriterBacklogFrom10']);

    const load = () => () => Promise.reject(new Error('Out of memory'));
    aws.writers[3].deploy({ timeoutMs: 1000, load });
    await aws.wait(20 * MINUTE);
    expect(alarms()).toEqual(['WriterBacklogFrom10', 'WriterFailing']);
  });
});

test('a shuffled job with every option', () => {
  const stack = newStack();
  const job = new WindowJob(stack, 'Sales', {
    entry: entryWith(1),
    source: new Stream(stack, 'Orders'),
    shuffle: true,
    shuffleRetention: Duration.days(7),
    shuffleBatchingWindow: Duration.seconds(9),
    routerMemorySize: 768,
    rejectsExpireAfter: Duration.days(7),
    encryptionKey: new Key(stack, 'Key'),
    dashboard: true,
    removalPolicy: RemovalPolicy.DESTROY,
  });
  const template = Template.fromStack(stack);

  expect(resource(template, 'SalesWriter0Stream').Properties).toMatchObject({
    RetentionPeriodHours: 168,
    StreamEncryption: { KeyId: '<Key.Arn>' },
  });
  expect(configOf(template, 'SalesWriter0').shuffle.retentionSeconds).toBe(168 * 3600);
  expect(resource(template, 'SalesWriter0Source').Properties.MaximumBatchingWindowInSeconds).toBe(9);
  expect(resource(template, 'SalesIngest').Properties.MemorySize).toBe(768);
  expect(resource(template, 'SalesSegments').DeletionPolicy).toBe('Delete');
  expect(resource(template, 'SalesSegments').Properties.LifecycleConfiguration).toBeUndefined();
  const { Rules: rules } = resource(template, 'SalesRejects').Properties.LifecycleConfiguration;
  expect(rules.map((rule) => [rule.Prefix, rule.ExpirationInDays])).toEqual([
    ['rejects/', 7],
    ['aws/', 7],
    ['envelopes/', 9],
  ]);
  for (const role of ['SalesIngestRole', 'SalesFireRole', 'SalesWriterRole']) {
    expect(grantsOf(template, role)['<Key.Arn>']).toEqual(['kms:Decrypt', 'kms:GenerateDataKey']);
  }
  expect(resource(template, 'SalesDashboard').Properties.DashboardBody).toContain(
    '"IteratorAge","FunctionName","<SalesWriter0>"',
  );
  expect(new AwsSolutionsChecks().validateScope(job).violations).toEqual([]);
});

test('refuses more partitions than the stack has room for, and says how many fit', () => {
  const stack = newStack();
  for (let count = 0; count < 440; count++) new CfnResource(stack, `Other${count}`, { type: 'AWS::SNS::Topic' });
  const props = { entry: entryWith(10), source: new Stream(stack, 'Orders'), shuffle: true };
  expect(() => new WindowJob(stack, 'Sales', props)).toThrow(
    "the job's 10 partitions bring its stack to 516 resources, and a stack holds 500. " +
      'Give the job a stack of its own, or at most 4 partitions.',
  );
});
