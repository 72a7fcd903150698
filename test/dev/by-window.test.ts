import { Template } from 'aws-cdk-lib/assertions';
import { Stream } from 'aws-cdk-lib/aws-kinesis';
import { WindowJob } from 'earlyfire/cdk';
import { expect, test } from 'vitest';
import { configOf, jobFile, newStack, plain, resources } from '../infra/synthesize.ts';

function synthesize(window: string, props = {}) {
  const entry = jobFile(`import * as e from 'earlyfire';
    export default e.defineJob({ name: 'j', window: ${window}, aggregate: e.count() });`);
  const stack = newStack();
  new WindowJob(stack, 'Sales', { entry, source: new Stream(stack, 'Orders'), ...props });
  return Template.fromStack(stack);
}

test('resultsByWindow adds an index, and replaces nothing', () => {
  const daily = "e.tumbling('1d', { timeZone: 'Asia/Tokyo' })";
  const [without, indexed] = [synthesize(daily), synthesize(daily, { resultsByWindow: true })];
  const ids = (template: Template) => Object.keys(template.toJSON().Resources);
  expect(ids(indexed)).toEqual(ids(without));
  expect(JSON.stringify(without.toJSON())).not.toMatch(/by-?window/i);
  expect(resources(indexed, 'AWS::DynamoDB::Table').flatMap((table) => table.GlobalSecondaryIndexes ?? [])).toEqual([
    {
      IndexName: 'by-window',
      KeySchema: [
        { AttributeName: 'byWindow', KeyType: 'HASH' },
        { AttributeName: 'byWindowEnd', KeyType: 'RANGE' },
      ],
      Projection: { ProjectionType: 'ALL' },
    },
  ]);
  for (const name of ['SalesIngest', 'SalesFire']) expect(configOf(indexed, name).resultsTable.byWindow).toBe(true);
  const [manifest] = Object.values(plain(indexed.toJSON().Outputs)) as { Value: string }[];
  expect(JSON.parse(manifest.Value).timeZone).toBe('Asia/Tokyo');
});

test('resultsByWindow is refused where there is no one window', () => {
  expect(() => synthesize("e.session('1m')", { resultsByWindow: true })).toThrow('windows of its own');
});
