import { readdirSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { App, Duration } from 'aws-cdk-lib';
import { Annotations, Match, Template } from 'aws-cdk-lib/assertions';
import { Stream } from 'aws-cdk-lib/aws-kinesis';
import { Alias, Key } from 'aws-cdk-lib/aws-kms';
import { Queue } from 'aws-cdk-lib/aws-sqs';
import { AwsSolutionsChecks } from 'cdk-nag';
import { WindowJob } from 'earlyfire/cdk';
import { describe, expect, test } from 'vitest';
import { AREA_SALES, configOf, grantsOf, newStack, resources, sourceQueue } from './synthesize.ts';

const LIVE_WORD_COUNT = join(AREA_SALES, '../../live-word-count/job.ts');

describe('jobs on streams', () => {
  const stack = newStack();
  const source = Stream.fromStreamAttributes(stack, 'Words', {
    streamArn: 'arn:aws:kinesis:eu-west-1:111111111111:stream/words',
    encryptionKey: Alias.fromAliasName(stack, 'ByName', 'alias/words'),
  });
  const byArn = Key.fromKeyArn(stack, 'ByArn', 'arn:aws:kms:eu-west-1:222222222222:alias/team/out');
  const sinks = [
    Stream.fromStreamAttributes(stack, 'Out', {
      streamArn: 'arn:aws:kinesis:eu-west-1:222222222222:stream/out',
      encryptionKey: byArn,
    }),
  ];
  new WindowJob(stack, 'Oldest', { entry: LIVE_WORD_COUNT, source, sinks });
  new WindowJob(stack, 'Now', { entry: LIVE_WORD_COUNT, source, startAt: 'now' });
  new WindowJob(stack, 'Dated', { entry: LIVE_WORD_COUNT, source, startAt: new Date(1_700_000_000_900) });
  const template = Template.fromStack(stack);

  test('start where startAt says, and the functions know where that is', () => {
    const mappings = resources(template, 'AWS::Lambda::EventSourceMapping').filter((each) => each.StartingPosition);
    expect(mappings.map((each) => [each.StartingPosition, each.StartingPositionTimestamp])).toEqual([
      ['TRIM_HORIZON', undefined],
      ['AT_TIMESTAMP', '<NowStartTime>'],
      ['AT_TIMESTAMP', 1_700_000_000],
    ]);
    const starts = ['OldestFire', 'NowFire', 'DatedFire'].map((name) => configOf(template, name).source.startAtSeconds);
    expect(starts).toEqual([undefined, '<NowStartTime>', '1700000000']);
    expect(new AwsSolutionsChecks().validateScope(stack).violations).toEqual([]);
  });

  test("'now' is the time of the first deployment, and stays", async () => {
    const { outdir } = App.of(stack);
    const folder = readdirSync(outdir).find(
      (name) => name.startsWith('asset.') && readdirSync(join(outdir, name)).includes('index.js'),
    );
    const { handler } = createRequire(import.meta.url)(join(outdir, folder, 'index.js'));
    const created = await handler({ RequestType: 'Create' });
    expect(Math.abs(created.PhysicalResourceId - Date.now() / 1000)).toBeLessThan(60);
    expect(await handler({ RequestType: 'Update', PhysicalResourceId: '5' })).toEqual({ PhysicalResourceId: '5' });
  });

  test('in processing time are warned of the history, unless they skip it', () => {
    const warnings = Annotations.fromStack(stack).findWarning('*', Match.stringLikeRegexp('whole history'));
    expect(warnings.map(({ id }) => id)).toEqual(['/Shop/Oldest']);
  });

  test('may use a key that is known by its alias', () => {
    const statements = resources(template, 'AWS::IAM::Policy')
      .filter(({ Roles }) => Roles.includes('<OldestFireRole>'))
      .flatMap(({ PolicyDocument }) => PolicyDocument.Statement)
      .filter(({ Action }) => [Action].flat().includes('kms:Decrypt'));
    expect(statements.map(({ Resource, Condition }) => [Resource, Condition['ForAnyValue:StringEquals']])).toEqual([
      ['arn:<AWS::Partition>:kms:<AWS::Region>:<AWS::AccountId>:key/*', { 'kms:ResourceAliases': 'alias/words' }],
      ['arn:aws:kms:eu-west-1:222222222222:key/*', { 'kms:ResourceAliases': 'alias/team/out' }],
    ]);
  });
});

test('a job on a queue watches its dead letters, or is warned that it cannot', () => {
  const stack = newStack();
  const imported = (name) => Queue.fromQueueArn(stack, name, `arn:aws:sqs:eu-west-1:111111111111:${name}`);
  const redrivePolicy = { maxReceiveCount: 5, visibilityTimeout: Duration.minutes(2) };
  const entry = AREA_SALES;
  new WindowJob(stack, 'Own', { entry, source: sourceQueue(stack), maxBatchingWindow: Duration.seconds(45) });
  new WindowJob(stack, 'Blind', {
    entry,
    source: imported('a'),
    redrivePolicy,
    maxBatchingWindow: Duration.minutes(2),
  });
  new WindowJob(stack, 'Told', {
    entry,
    source: imported('b'),
    redrivePolicy: { ...redrivePolicy, deadLetterQueue: imported('dead') },
  });
  const template = Template.fromStack(stack);
  const slow = Annotations.fromStack(stack).findWarning('*', Match.stringLikeRegexp('while Lambda gathers'));
  expect(slow.map(({ id }) => id)).toEqual(['/Shop/Blind']);
  expect(configOf(template, 'OwnFire').source).toMatchObject({
    visibilitySeconds: 360,
    batchingWindowSeconds: 45,
    deadLetterQueueUrl: '<Dead>',
  });
  expect(grantsOf(template, 'OwnFireRole')['<Dead.Arn>']).toEqual(['sqs:GetQueueAttributes']);
  expect(configOf(template, 'ToldIngest').source.deadLetterQueueUrl).toMatch(/111111111111\/dead$/);
  const warnings = Annotations.fromStack(stack).findWarning('*', Match.stringLikeRegexp('cannot see the source'));
  expect(warnings.map(({ id }) => id)).toEqual(['/Shop/Blind']);
});
