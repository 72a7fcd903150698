import { Annotations, Match, Template } from 'aws-cdk-lib/assertions';
import { AwsSolutionsChecks } from 'cdk-nag';
import { expect, test } from 'vitest';
import { ExamplesStack } from '../../infra/examples-stack.ts';
import { newApp, plain } from './synthesize.ts';

test('deploys each example on its own stream or queue, says where to push and read, and passes cdk-nag', () => {
  const stack = new ExamplesStack(newApp(), 'Examples');
  const template = Template.fromStack(stack);
  const outputs = plain(template.toJSON().Outputs);

  const manifests = Object.values(template.findOutputs('*', { Description: 'earlyfire job manifest' }));
  const jobs = manifests.map(({ Value }) => JSON.parse(plain(Value)));
  expect(jobs.map(({ job }) => job)).toEqual([
    'area-sales',
    'word-count',
    'live-word-count',
    'unique-visitors',
    'page-views',
    'best-sellers',
    'unpaid-orders',
  ]);
  const onStreams = {
    AreaSales: 0,
    WordCount: 1,
    LiveWordCount: 2,
    UniqueVisitors: 3,
    BestSellers: 5,
    UnpaidOrders: 6,
  };
  for (const [id, index] of Object.entries(onStreams)) {
    expect(outputs[`${id}Stream`].Value).toBe(jobs[index].source.streamName);
    expect(outputs[`${id}ResultsTable`].Value).toBe(jobs[index].resultsTable);
  }
  expect(outputs.PageViewsQueue.Value).toBe(jobs[4].source.queueUrl);
  Annotations.fromStack(stack).hasNoWarning('*', Match.stringLikeRegexp('earlyfire:'));
  template.resourceCountIs('AWS::Kinesis::Stream', 6);
  const indexed = { Properties: { GlobalSecondaryIndexes: Match.anyValue() } };
  const tables = ['Table', 'GlobalTable'].flatMap((type) =>
    Object.keys(template.findResources(`AWS::DynamoDB::${type}`, indexed)),
  );
  expect(tables.map((id) => id.replace(/Results.*/, ''))).toEqual([
    'AreaSales',
    'WordCount',
    'LiveWordCount',
    'UniqueVisitors',
    'PageViews',
    'BestSellers',
  ]);
  const senders = Object.entries(plain(template.findResources('AWS::Lambda::Function'))).filter(([, resource]) =>
    JSON.stringify(resource).includes(outputs.UnpaidOrdersAlertQueue.Value),
  );
  expect(senders.map(([id]) => id.slice(0, -8)).sort()).toEqual(['UnpaidOrdersFire', 'UnpaidOrdersIngest']);
  expect(new AwsSolutionsChecks().validateScope(stack).violations).toEqual([]);
});

test('names the examples when the context asks for one that does not exist', () => {
  expect(() => new ExamplesStack(newApp({ examples: 'constructor' }), 'Examples')).toThrow(
    "There is no example 'constructor'. Choose from area-sales, word-count, live-word-count, unique-visitors, page-views, best-sellers, unpaid-orders.",
  );
});
