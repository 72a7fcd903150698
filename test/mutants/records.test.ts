import { tumbling } from 'earlyfire';
import { expect, it } from 'vitest';
import { DEFAULT_TUNING } from '../../src/runtime/tuning.ts';
import { deploy } from '../support/deployment.ts';
import { jobWith } from '../support/script.ts';
import { SECOND, START, steady } from '../support/traffic.ts';

const start = (job, options = {}) => deploy(jobWith(job), { now: START, heartbeat: false, ...options });
const at = (time) => ({ value: 1, time });
const TEN_SECONDS = { window: tumbling('10s') };

it('an event that is counted ends a silence, though it is not the latest', async () => {
  const world = start({ ...TEN_SECONDS, eventTime: { of: ({ time }) => time, idleTimeout: '30s' } });
  await world.send('a', at(START - 1));
  await world.wait(20 * SECOND);
  await world.send('a', at(START - 2));
  await world.wait(20 * SECOND);
  expect(world.finals()).toEqual([]);
});

it('an older event does not lower the time that its shard has reached', async () => {
  const world = start(TEN_SECONDS, { shards: ['a', 'b'] });
  await world.send('a', at(START), at(START - SECOND));
  await world.send('b', at(START));
  expect(world.finals()).toEqual([1]);
});

it("a queue's batch that is committed succeeds, whatever fails afterwards", async () => {
  const world = start({ ...TEN_SECONDS, eventTime: undefined }, { queue: {} });
  world.before.set('rejects', () => world.down.add('state'));
  await world.send('', 'broken');
  expect(world.logs.filter(({ message }) => message?.includes('A batch is committed'))).toHaveLength(1);
});

it('a message that comes again after its id was forgotten is reported', async () => {
  const tuning = { ...DEFAULT_TUNING, maxMessageIds: 8 };
  const world = start({ window: tumbling('1d'), eventTime: undefined }, { queue: {}, tuning });
  for (let batch = 0; batch < 4; batch++) {
    await world.wait(SECOND);
    await world.send('', ...steady(0, 8, 1));
  }
  const attributes = { SentTimestamp: String(START), ApproximateReceiveCount: '2' };
  const Records = [{ eventSourceARN: world.queue.arn, messageId: 'old', body: '{"value":1}', attributes }];
  await world.time.runThrough(world.ingest.invoke({ Records }));
  expect(world.logs.at(-1)).toMatchObject({ PossibleRepeats: 1 });
});

it('a step with no timer due reports no delay of one', async () => {
  const world = start(TEN_SECONDS, { metrics: 'all' });
  await world.send('a', at(START));
  expect(world.logs.at(-1)).not.toHaveProperty('TimerDelaySeconds');
});

it('a shard whose records are all filtered holds the watermark for its idle timeout, and no longer', async () => {
  const eventTime = { of: ({ time }) => time, idleTimeout: '1m', followClock: false };
  const world = start({ ...TEN_SECONDS, eventTime, filter: ({ value }) => value > 0 }, { shards: ['a', 'b'] });
  const filteredFor = async (seconds) => {
    for (let second = 0; second < seconds; second += 10) {
      await world.send('b', { value: 0 });
      await world.wait(10 * SECOND);
    }
  };
  await world.send('a', at(START - 1), at(START));
  await filteredFor(60);
  expect(world.finals()).toEqual([]);
  await filteredFor(10);
  expect(world.finals()).toEqual([1]);
});

it('a shard whose events are counted is not idle, though they are behind those of another', async () => {
  const eventTime = { of: ({ time }) => time, idleTimeout: '30s', followClock: false };
  const world = start({ ...TEN_SECONDS, eventTime }, { shards: ['a', 'b'] });
  await world.send('a', at(START));
  for (let batch = 0; batch < 6; batch++) {
    await world.send('b', at(START - SECOND));
    await world.wait(10 * SECOND);
  }
  expect([world.finals(), world.rejects]).toEqual([[], []]);
});
