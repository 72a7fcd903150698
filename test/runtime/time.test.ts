import { continuousEventTimeTrigger, count, countTrigger, session, tumbling } from 'earlyfire';
import { describe, expect, it } from 'vitest';
import { DEFAULT_TUNING } from '../../src/runtime/tuning.ts';
import { deploy } from '../support/deployment.ts';
import { jobWith } from '../support/script.ts';

const tenSeconds = (eventTime = {}, options = {}) =>
  jobWith({ window: tumbling('10s'), eventTime: { of: (event) => event.time, ...eventTime }, ...options });

/** Sends a live event that adds nothing, every five seconds. */
async function keepBusy(world, shard, ms, event = {}) {
  for (let waited = 0; waited < ms; waited += 5000) {
    await world.wait(5000);
    await world.send(shard, { value: 0, time: world.time.now, ...event });
  }
}

describe('a quiet shard', () => {
  const start = async (job = tenSeconds()) => {
    const world = deploy(job, { now: 3000, shards: ['a', 'b'] });
    await world.send('b', { value: 1, time: 1000 });
    await world.send('a', { value: 2, time: 2000 });
    return world;
  };

  it('holds a window open for the idle timeout, and no longer', async () => {
    const world = await start();
    await keepBusy(world, 'a', 25_000);
    expect(world.finals()).toEqual([]);
    await keepBusy(world, 'a', 5000);
    expect(world.finals()[0]).toBe(3);
  });

  it('is not mistaken for one whose consumer is blocked', async () => {
    const world = await start();
    world.put('b', { value: 4, time: 3000 });
    await keepBusy(world, 'a', 120_000);
    expect(world.finals()).toEqual([]);
    await world.deliver('b');
    await keepBusy(world, 'a', 35_000);
    expect(world.finals()[0]).toBe(7);
    expect(world.rejects).toEqual([]);
  });

  it('holds the watermark while it cannot be peeked at', async () => {
    const world = await start();
    world.down.add('GetRecords');
    await keepBusy(world, 'a', 120_000);
    expect(world.finals()).toEqual([]);
    world.down.clear();
    await keepBusy(world, 'a', 35_000);
    expect(world.finals()[0]).toBe(3);
  });

  it('that carries only filtered records does not freeze the watermark', async () => {
    const world = await start(tenSeconds({}, { filter: (event) => !event.noise }));
    for (let round = 0; round < 4; round++) {
      await keepBusy(world, 'a', 5000);
      await keepBusy(world, 'b', 5000, { noise: true });
    }
    expect(world.finals()[0]).toBe(3);
    // One for each shard's first batch, and none for an idleness check.
    expect(world.callNames('GetRecords')).toHaveLength(2);
  });

  it('is not taken for empty while part of its last record is unapplied', async () => {
    const tuning = { ...DEFAULT_TUNING, outputsPerCommit: 1, outboxBytes: 1 };
    const world = deploy(tenSeconds({}, { trigger: countTrigger(1) }), { now: 1000, tuning });
    const sendPacked = () => world.sendPacked('a', sequenceNumber, 1000, ...Array(3).fill({ value: 1, time: 0 }));
    const { SequenceNumber: sequenceNumber } = world.stream.put('{}', { shardId: 'a' });
    world.down.add('main');
    await expect(sendPacked()).rejects.toThrow('outbox is full');
    world.down.clear();
    await world.wait(120_000);
    await sendPacked();
    expect(world.results.main.at(-1).value).toBe(3);
  });

  it('leaves the minimum once closed and drained, even with no idle timeout', async () => {
    const world = deploy(tenSeconds({ idleTimeout: false }), { now: 1000 });
    await world.send('a', { value: 1, time: 1000 });
    world.stream.split('a', 'b', 'c');
    await world.send('b', { value: 2, time: 1000 });
    await keepBusy(world, 'b', 60_000);
    expect(world.finals()).toEqual([]);
    await keepBusy(world, 'c', 15_000);
    expect(world.finals()[0]).toBe(3);
  });
});

describe('when traffic stops', () => {
  it.each([
    ['live', 1_000_000],
    ['replayed', 0],
  ])('the last %s window closes, and then nothing runs', async (_kind, time) => {
    const world = deploy(tenSeconds({ maxOutOfOrder: '10s' }), { now: 1_000_000, heartbeat: false });
    await world.send('a', { value: 1, time });
    await world.wait(31_000);
    expect(world.finals()).toEqual([1]);
    world.calls.length = 0;
    await world.wait(86_000_000);
    expect(world.callNames()).toEqual([]);
    await world.heartbeat();
    expect(world.callNames('scheduler')).toEqual([]);
    expect(world.callNames('state:PutItem')).toHaveLength(1);
  });

  it.each([1, 4])('a replay that a pause made late recovers, in %i partitions', async (partitions) => {
    const world = deploy(tenSeconds({}, { partitions }), { now: 86_400_000 });
    await world.send('a', { value: 1, time: 0 });
    await world.wait(31_000);
    for (let time = 1000; time <= 100_000; time += 1000) {
      await world.wait(1000);
      await world.send('a', { value: 1, time });
    }
    expect(world.rejects).toHaveLength(29);
  });

  it('a fast replay has not armed a wake-up for every batch', async () => {
    const world = deploy(jobWith({ window: tumbling('1h') }), { now: 86_400_000 });
    for (let minute = 0; minute < 50; minute++) await world.send('a', { value: 1, time: minute * 60_000 });
    expect(world.armed).toHaveLength(2);
    await world.wait(700_000);
    expect(world.finals()).toEqual([50]);
  });

  it('ticks go on by the clock, one wake-up each', async () => {
    const world = deploy(jobWith({ window: tumbling('1h'), trigger: continuousEventTimeTrigger('10m') }));
    await world.send('a', ...Array.from({ length: 50 }, (_, key) => ({ key, value: 1, time: 0 })));
    await world.wait(3_600_000);
    expect(world.results.main).toHaveLength(300);
    expect(world.armed).toHaveLength(6);
  });

  it('a stream of nothing but filtered records still closes the last window', async () => {
    const world = deploy(tenSeconds({}, { filter: (event) => !event.noise }));
    await world.send('a', { value: 1, time: 0 });
    await keepBusy(world, 'a', 35_000, { noise: true });
    expect(world.finals()).toEqual([1]);
  });

  it('the heartbeat makes up for a wake-up that could not be armed', async () => {
    const world = deploy(tenSeconds());
    world.down.add('CreateSchedule');
    await world.send('a', { value: 1, time: 0 });
    await world.wait(301_000);
    expect(world.finals()).toEqual([1]);
  });

  it('a batch of pure repeats arms the wake-up that its first try could not', async () => {
    const world = deploy(tenSeconds());
    world.down.add('CreateSchedule');
    await world.send('a', { value: 1, time: 0 });
    world.down.clear();
    await world.deliver('a', 0);
    await world.wait(31_000);
    expect(world.finals()).toEqual([1]);
  });
});

it('loses nothing to a clock that moves on every read', async () => {
  let reads = 0;
  const extras = () => ({
    clock: { now: () => reads++, random: () => 0.5, sleep: (ms, signal) => world.time.sleep(ms, signal) },
  });
  const world = deploy(jobWith({ eventTime: undefined, window: session(5), aggregate: count() }), { extras });
  await world.send('a', ...Array.from({ length: 10 }, () => ({})));
  await world.wait(60_000);
  expect(world.rows).toMatchObject([{ value: 10, final: true }]);
});
