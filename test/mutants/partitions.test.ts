import { countTrigger, sum, tumbling } from 'earlyfire';
import { expect, it } from 'vitest';
import { queueEventRecord } from '../../src/account/lambda/pollers.ts';
import { DEFAULT_TUNING } from '../../src/runtime/tuning.ts';
import { deploy } from '../support/deployment.ts';
import { jobWith } from '../support/script.ts';
import { SECOND, START } from '../support/traffic.ts';

const daily = (options = {}) => jobWith({ window: tumbling('1d'), ...options });
const start = (job, options = {}) => deploy(job, { now: START, heartbeat: false, ...options });
const keyed = (count) => Array.from({ length: count }, (_, key) => ({ key, value: 1, time: START }));
const logged = (world, name) => world.logs.reduce((total, line) => total + (line[name] ?? 0), 0);
const IN_SEGMENTS = { tuning: { ...DEFAULT_TUNING, inlineStateBytes: 0, inlineDeltaBytes: 0 } };

it('keys are spread over the partitions, and a view names the first twelve of each', async () => {
  const world = start(daily({ partitions: 2 }));
  await world.send('a', ...keyed(60));
  const windows = (await world.inspect()).map(({ stages }) => stages[0].windows[0]);
  expect(windows.map(({ keys }) => keys > 12)).toEqual([true, true]);
  expect(windows.map(({ firstKeys }) => firstKeys.length)).toEqual([12, 12]);
});

it("the log counts each of a stream's repeated records once", async () => {
  const world = start(daily({ partitions: 2 }));
  await world.send('a', ...keyed(3));
  await world.deliver('a', 0);
  expect(logged(world, 'Repeats')).toBe(3);
});

it("the log counts each of a queue's repeated messages once", async () => {
  const world = start(daily({ partitions: 2 }), { queue: {} });
  const message = { id: 'm', receipt: 'm', body: JSON.stringify(keyed(1)[0]), sentAt: START, receiveCount: 1 };
  const Records = [queueEventRecord(world.queue.arn, message)];
  for (let delivery = 0; delivery < 2; delivery++) await world.time.runThrough(world.ingest.invoke({ Records }));
  expect(logged(world, 'Repeats')).toBe(1);
});

it('a later stage fires after each record that fired the first', async () => {
  const world = start(daily({ trigger: countTrigger(1) }).next({ aggregate: sum(({ value }) => value) }));
  await world.send('a', ...keyed(2));
  expect(world.results.main.map(({ value }) => value)).toEqual([1, 2]);
});

it('a step that changes nothing writes nothing', async () => {
  const world = start(daily());
  await world.send('a', ...keyed(1));
  await world.wait(2000);
  // The first heartbeat after a change notes it for the witness.
  await world.heartbeat();
  const writes = world.callNames('PutItem').length;
  await world.heartbeat();
  expect(world.callNames('PutItem')).toHaveLength(writes);
});

it('a warm container does not read the state that it wrote', async () => {
  const world = start(daily(), IN_SEGMENTS);
  for (let batch = 0; batch < 3; batch++) await world.send('a', ...keyed(2));
  expect(world.callNames('BatchWriteItem')).not.toEqual([]);
  expect(world.callNames('BatchGetItem')).toEqual([]);
});

it('a view passes on an error that is not about a missing segment', async () => {
  const world = start(daily(), { ...IN_SEGMENTS, behaviour: { callMs: () => [SECOND, 0] } });
  await world.send('a', ...keyed(2));
  world.down.add('BatchGetItem');
  await expect(world.inspect()).rejects.toThrow(/^BatchGetItem on state is down/);
});

it('a job that goes from processing time to event time opens no window that the clock had closed', async () => {
  const world = start(jobWith({ window: tumbling('10s'), eventTime: undefined }));
  await world.send('a', { value: 1 });
  await world.wait(30 * SECOND);
  world.redeploy(jobWith({ window: tumbling('10s'), stateVersion: 2 }));
  await world.send('a', { value: 5, time: START });
  expect(world.rejects.map(({ reason }) => reason)).toEqual(['late']);
});

it('a raised stateVersion takes over the watermark of a replay, and not the clock', async () => {
  const old = START - 3_600_000;
  const world = start(jobWith({ window: tumbling('10s') }));
  await world.send('a', { value: 1, time: old });
  world.redeploy(jobWith({ window: tumbling('10s'), stateVersion: 2 }));
  await world.send('a', { value: 1, time: old + SECOND });
  expect(world.rejects).toEqual([]);
});

it('a partition that starts afresh late takes over what another has closed meanwhile', async () => {
  const [old, raised] = [{ partitions: 3 }, { partitions: 2, stateVersion: 2 }].map((options) =>
    jobWith({ window: tumbling('10s'), ...options }),
  );
  const world = start(old);
  await world.send('a', ...keyed(20));
  const writesToSecond = ({ input }) => input.Item?.pk.S === 'partition#1';
  world.down.add(writesToSecond);
  world.redeploy(raised);
  await expect(world.heartbeat()).rejects.toThrow('is down');
  // The old code is still running, and its wake-up closes the first partition's window.
  world.redeploy(old);
  await world.wait(60 * SECOND);
  expect(world.finals()).not.toEqual([]);
  world.down.clear();
  world.redeploy(raised);
  await world.heartbeat();
  expect((await world.inspect())[1].watermark).toBeGreaterThanOrEqual(START + 10 * SECOND - 1);
});
