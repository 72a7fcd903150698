import { describe, expect, test } from 'vitest';
import liveWordCount from '../../examples/live-word-count/job.ts';
import { NOON } from '../aws/manual-clock.ts';
import { shard, startManual, sumJob } from './harness.ts';

describe('live-word-count, sixty words over a minute', () => {
  test.each([
    ['Scheduler on time', 1, { preciseTimers: false }],
    ['Scheduler 59 s late', 10, { preciseTimers: false, schedulerDelaysMs: () => [59_000] }],
    ['Scheduler calling twice', 10, { preciseTimers: false, schedulerDelaysMs: () => [0, 3000] }],
    ['precise timers ahead of a late Scheduler', 10, { schedulerDelaysMs: () => [40_000] }],
  ])('gives six results and leaves nothing, with %s', async (_name, everySeconds, options) => {
    const run = await startManual(liveWordCount, options);
    for (let second = everySeconds - 1; second < 60; second += everySeconds) {
      await run.advanceTo(NOON + second * 1000 + 500);
      await run.send(Array(everySeconds).fill('flink'));
    }
    expect(run.results).toHaveLength(5);
    await run.advanceTo(NOON + 600_000);

    expect(
      run.results.map(({ value, time, timing, pane, final }) => [value, time - NOON, timing, pane, final]),
    ).toEqual([
      [10, 10_000, 'early', 0, false],
      [20, 20_000, 'early', 1, false],
      [30, 30_000, 'early', 2, false],
      [40, 40_000, 'early', 3, false],
      [50, 50_000, 'early', 4, false],
      [60, 59_999, 'on-time', 5, true],
    ]);
    expect(await run.reader.list('flink')).toEqual([{ ...run.results[5], stateVersion: 1 }]);
    expect(run.errors).toEqual([]);
    expect(run.pipeline.services.scheduler.created).toBe(6);
    await run.expectNothingLeft();
  });
});

test('with no further event, each wake-up arms the next', async () => {
  const run = await startManual(liveWordCount, { preciseTimers: false });
  await run.send(['flink']);
  for (const [index, second] of [11, 21, 31, 41, 51, 60].entries()) {
    expect(run.pipeline.services.scheduler.entries.map(({ at }) => at)).toEqual([NOON + second * 1000]);
    await run.advanceTo(NOON + second * 1000);
    expect(run.results).toHaveLength(index + 1);
  }
  await run.expectNothingLeft();
});

test('a wake-up that comes a minute late, twice, closes its window once and with only its own events', async () => {
  const job = sumJob({ eventTime: undefined });
  const run = await startManual(job, { preciseTimers: false, schedulerDelaysMs: () => [59_000, 59_000] });
  await run.advanceTo(NOON + 30_000);
  await run.send(['a,1,0']);
  await run.advanceTo(NOON + 80_000);
  await run.send(['a,2,0']);
  await run.advanceTo(NOON + 600_000);
  expect(run.results.map(({ window, value }) => [window?.start, value])).toEqual([
    [NOON, 1],
    [NOON + 60_000, 2],
  ]);
  await run.expectNothingLeft();
});

test('the heartbeat makes up for a lost wake-up, and an idle job then only reads its checkpoint', async () => {
  const run = await startManual(liveWordCount, {
    preciseTimers: false,
    schedulerDelaysMs: () => [],
    heartbeatMs: 300_000,
  });
  await run.send(['flink']);
  await run.advanceTo(NOON + 299_999);
  expect(run.results).toEqual([]);
  await run.advanceTo(NOON + 300_000);
  expect(run.results).toHaveLength(6);

  const before = run.pipeline.usage;
  await run.advanceTo(NOON + 1_200_000);
  const after = run.pipeline.usage;
  expect(after.invocations.fire - before.invocations.fire).toBe(3);
  expect(after.stateTable.writeUnits).toBe(before.stateTable.writeUnits);
  const reads = { 'dynamodb:GetItem': 0, 'dynamodb:Query': 0 };
  expect({ ...after.calls, ...reads }).toEqual({ ...before.calls, ...reads });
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

test('a shard whose consumer is stuck is not taken for a quiet one', async () => {
  const run = await startManual(sumJob(), { shards: 2 });
  await run.advanceTo(NOON + 5000);
  await run.send([`a,1,${NOON + 1000}`], shard(1));
  await run.send([`a,2,${NOON + 2000}`], shard(0));
  run.pipeline.poller.stalled.add(shard(1));
  await run.send([`a,4,${NOON + 3000}`], shard(1));
  for (let time = NOON + 20_000; time <= NOON + 140_000; time += 40_000) {
    await run.advanceTo(time);
    await run.send([`b,1,${time}`], shard(0));
  }
  expect(run.results).toEqual([]);
  run.pipeline.poller.stalled.clear();
  await run.pipeline.drain();
  await run.advanceTo(NOON + 900_000);
  expect(run.finals()[`a ${NOON}`]).toBe(7);
  expect(run.rejects).toEqual([]);
  await run.expectNothingLeft();
});
