import { Annotations, Match } from 'aws-cdk-lib/assertions';
import { Stream } from 'aws-cdk-lib/aws-kinesis';
import { expect, test } from 'vitest';
import { WindowJob } from '../../infra/index.ts';
import { jobFile, newStack } from './synthesize.ts';

test("synthesis warns of windows that straddle the next stage's", () => {
  const stack = newStack();
  const entry = jobFile(`import { calendar, count, defineJob, tumbling } from 'earlyfire';
    export default defineJob({ name: 'days', eventTime: { of: (e) => e.at }, window: tumbling('1h'), aggregate: count() })
      .next({ window: calendar('day', { timeZone: 'Asia/Kolkata' }), aggregate: count() });`);
  new WindowJob(stack, 'Days', { entry, source: new Stream(stack, 'Events') });
  const warnings = Annotations.fromStack(stack).findWarning('*', Match.stringLikeRegexp('straddle .*timeZone'));
  expect(warnings.map(({ id }) => id)).toEqual(['/Shop/Days']);
});
