import { expect, test } from 'vitest';
import liveWordCount from '../../examples/live-word-count/job.ts';
import { NOON } from '../aws/manual-clock.ts';
import { startManual, sumJob } from './harness.ts';

test('live-word-count gives six results for sixty words over a minute, and leaves nothing', async () => {
  const run = await startManual(liveWordCount);
  for (let second = 9; second < 60; second += 10) {
    await run.advanceTo(NOON + second * 1000 + 500);
    await run.send(Array(10).fill('flink'));
  }
  expect(run.results).toHaveLength(5);
  await run.advanceTo(NOON + 600_000);
  expect(run.results.map(({ value }) => value)).toEqual([10, 20, 30, 40, 50, 60]);
  expect(await run.reader.list('flink')).toEqual([{ ...run.results[5], stateVersion: 1 }]);
  expect(run.errors).toEqual([]);
  expect(run.pipeline.services.scheduler.created).toBe(6);
  await run.expectNothingLeft();
});

test('the heartbeat calls every five minutes', async () => {
  const invoked = [];
  const run = await startManual(liveWordCount, { onInvoked: (name) => invoked.push(name) });
  await run.advanceTo(NOON + 299_999);
  expect(invoked).toEqual([]);
  await run.advanceTo(NOON + 900_000);
  expect(invoked).toEqual(['fire', 'fire', 'fire']);
});

test.each(['kinesis', 'sqs'] as const)('the last window closes when traffic stops, through %s', async (source) => {
  const run = await startManual(sumJob(), { source, shards: 2 });
  await run.send([`a,1,${NOON}`]);
  await run.advanceTo(NOON + 59_000);
  expect(run.results).toEqual([]);
  await run.advanceTo(NOON + 600_000);
  expect(run.finals()).toEqual({ [`a ${NOON}`]: 1 });
  expect(run.errors).toEqual([]);
  await run.expectNothingLeft();
});
