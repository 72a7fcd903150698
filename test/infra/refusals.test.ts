import { Duration, type Stack } from 'aws-cdk-lib';
import { Stream } from 'aws-cdk-lib/aws-kinesis';
import { Topic } from 'aws-cdk-lib/aws-sns';
import { Queue } from 'aws-cdk-lib/aws-sqs';
import { WindowJob, type WindowJobProps } from 'earlyfire/cdk';
import { expect, test } from 'vitest';
import { AREA_SALES, jobFile, newStack, sourceQueue } from './synthesize.ts';

const IMPORTS = "import { count, defineJob, globalWindow, tumbling } from 'earlyfire';";
const streamAt = (stack: Stack, place: string) =>
  Stream.fromStreamArn(stack, 'Far', `arn:aws:kinesis:${place}:stream/orders`);

const cases: [string, (stack: Stack, stream: Stream) => Partial<WindowJobProps>][] = [
  ['results would go nowhere. Add a sink.', () => ({ resultsTable: false })],
  [
    'resultsExpireAfter is set, but resultsTable is false',
    (stack) => ({ resultsTable: false, sinks: [new Queue(stack, 'Out')], resultsExpireAfter: Duration.days(1) }),
  ],
  [`startAt is "latest". Use 'oldest', 'now' or a Date`, () => ({ startAt: 'latest' as never })],
  ['startAt is Invalid Date.', () => ({ startAt: new Date('soon') })],
  ['Lambda cannot start in the future', () => ({ startAt: new Date('2999-01-01') })],
  ['startAt is for a stream, and source is a queue', (stack) => ({ source: sourceQueue(stack), startAt: 'now' })],
  ['environment sets EARLYFIRE_CONFIG', () => ({ environment: { EARLYFIRE_CONFIG: '{}' } })],
  [`metrics is "none". Use 'alarms' or 'all'.`, () => ({ metrics: 'none' as never })],
  ['lateAlarmPercent is -1. Use a number from 0 to 100.', () => ({ lateAlarmPercent: -1 })],
  ['lateAlarmPercent is 101.', () => ({ lateAlarmPercent: 101 })],
  ['lateAlarmPercent is NaN.', () => ({ lateAlarmPercent: Number.NaN })],
  ['lateAlarmPercent is "1".', () => ({ lateAlarmPercent: '1' as never })],
  ['batchSize is 10001. Use a whole number from 1 to 10000.', () => ({ batchSize: 10_001 })],
  ['timeout, in seconds, is 3. Use a whole number from 15 to 900.', () => ({ timeout: Duration.seconds(3) })],
  ['maxBatchingWindow, in seconds, is 0.5.', () => ({ maxBatchingWindow: Duration.millis(500) })],
  ['rejectsExpireAfter, in days, is 0.5.', () => ({ rejectsExpireAfter: Duration.hours(12) })],
  [
    'has stages and 2 partitions, so its results have to travel between them. Turn shuffle on',
    () => ({
      entry: jobFile(`${IMPORTS} export default defineJob({ name: 'x', key: (event) => event.user, partitions: 2,
        window: tumbling('1m'), aggregate: count() }).next({ aggregate: count() });`),
    }),
  ],
  [
    'shuffle needs a Kinesis source, and source is a queue.',
    (stack) => ({ source: sourceQueue(stack), shuffle: true }),
  ],
  ['shuffle is "yes". Use true or false.', () => ({ shuffle: 'yes' as never })],
  ['shuffleRetention is set, but shuffle is off.', () => ({ shuffleRetention: Duration.days(2) })],
  ['shuffleRetention, in hours, is 12.', () => ({ shuffle: true, shuffleRetention: Duration.hours(12) })],
  [
    'rejectsExpireAfter is 24 hours and shuffleRetention 48',
    () => ({ shuffle: true, shuffleRetention: Duration.days(2), rejectsExpireAfter: Duration.days(1) }),
  ],
  ['maxConcurrency is for a queue, and source is a stream', () => ({ maxConcurrency: 5 })],
  ['source is neither a Kinesis stream nor an SQS queue', (stack) => ({ source: new Topic(stack, 'T') as never })],
  [
    'source is in region us-east-1, and the job in eu-west-1',
    (s) => ({ source: streamAt(s, 'us-east-1:111111111111') }),
  ],
  ['sinks[0] is not a Kinesis stream', (stack) => ({ sinks: [new Topic(stack, 'T') as never] })],
  ['sinks[0] is the source', (_, stream) => ({ sinks: [stream] })],
  ['sinks[1] is already in the list', (stack) => ({ sinks: Array(2).fill(new Queue(stack, 'Out')) })],
  ['there are 9 sinks', (stack) => ({ sinks: Array.from({ length: 9 }, (_, n) => new Queue(stack, `Out${n}`)) })],
  ['the source queue has no dead-letter queue', (stack) => ({ source: new Queue(stack, 'Orders') })],
  [
    'State it: redrivePolicy: { maxReceiveCount, visibilityTimeout }.',
    (stack) => ({ source: Queue.fromQueueArn(stack, 'Orders', 'arn:aws:sqs:eu-west-1:111111111111:orders') }),
  ],
  [
    'visibility time-out is 30 s, and the function needs 60 s',
    (stack) => ({ source: sourceQueue(stack, { visibilityTimeout: undefined }), timeout: Duration.minutes(1) }),
  ],
  [
    'visibility time-out is 5 s, and the function needs 15 s',
    (stack) => ({ source: sourceQueue(stack, { visibilityTimeout: Duration.seconds(5) }) }),
  ],
  ['a FIFO queue allows at most 10', (stack) => ({ source: sourceQueue(stack, { fifo: true }), batchSize: 11 })],
  [
    'a FIFO queue allows none',
    (stack) => ({ source: sourceQueue(stack, { fifo: true }), maxBatchingWindow: Duration.seconds(1) }),
  ],
  [
    'allows more than 10 only with a maxBatchingWindow',
    (stack) => ({ source: sourceQueue(stack), batchSize: 11, maxBatchingWindow: Duration.seconds(0) }),
  ],
  ['no-such-job.ts does not exist', () => ({ entry: 'no-such-job.ts' })],
  ['its default export is not a job', () => ({ entry: jobFile('export default { name: "x" };') })],
  ['Could not resolve "./missing.ts"', () => ({ entry: jobFile('export { default } from "./missing.ts";') })],
  ["open 'package.json'", () => ({ entry: jobFile('require("node:fs").readFileSync("package.json");') })],
  ['it did not finish loading. bye', () => ({ entry: jobFile('console.error("bye"); process.exit(3);') })],
  [
    'soon',
    () => ({
      entry: jobFile(
        `${IMPORTS} export default defineJob({ name: 'x', window: tumbling('soon'), aggregate: count() });`,
      ),
    }),
  ],
  [
    "job 'x' fires only at the end of its input",
    () => ({
      entry: jobFile(`${IMPORTS} export default defineJob({ name: 'x', window: globalWindow(), aggregate: count() });`),
    }),
  ],
];

test.each(cases)('refuses at synthesis: %s', (message, change) => {
  const stack = newStack({ env: { account: '111111111111', region: 'eu-west-1' } });
  const source = new Stream(stack, 'Events');
  const props = { entry: AREA_SALES, source, ...change(stack, source) };
  let refusal = '';
  try {
    new WindowJob(stack, 'Sales', props);
  } catch (error) {
    refusal = (error as Error).message;
  }
  expect(refusal).toMatch(/^WindowJob Shop\/Sales: /);
  expect(refusal).toContain(message);
});
