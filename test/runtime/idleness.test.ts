import { countTrigger } from 'earlyfire';
import { describe, expect, it } from 'vitest';
import { DEFAULT_TUNING } from '../../src/runtime/tuning.ts';
import { deploy } from '../support/deployment.ts';
import { MINUTE, SECOND, START } from '../support/traffic.ts';
import { at, keepBusy, scripted, tenSeconds } from './support.ts';

describe('a silent shard', () => {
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
    const world = await start(tenSeconds({ filter: (event) => !event.noise }));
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
    const world = deploy(tenSeconds({ trigger: countTrigger(1) }), { now: 1000, tuning });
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
    const world = deploy(tenSeconds({ eventTime: { of: ({ time }) => time, idleTimeout: false } }), { now: 1000 });
    await world.send('a', { value: 1, time: 1000 });
    world.stream.split('a', 'b', 'c');
    await world.send('b', { value: 2, time: 1000 });
    await keepBusy(world, 'b', 60_000);
    expect(world.finals()).toEqual([]);
    await keepBusy(world, 'c', 15_000);
    expect(world.finals()[0]).toBe(3);
  });
});

it('an event that is counted ends a silence, though it is not the latest', async () => {
  const world = scripted(tenSeconds({ eventTime: { of: ({ time }) => time, idleTimeout: '30s' } }));
  await world.send('a', at(START - 1));
  await world.wait(20 * SECOND);
  await world.send('a', at(START - 2));
  await world.wait(20 * SECOND);
  expect(world.finals()).toEqual([]);
});

it('a shard whose records are all filtered holds the watermark for its idle timeout, and no longer', async () => {
  const eventTime = { of: ({ time }) => time, idleTimeout: '1m', followClock: false };
  const world = scripted(tenSeconds({ eventTime, filter: ({ value }) => value > 0 }), { shards: ['a', 'b'] });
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
  const world = scripted(tenSeconds({ eventTime }), { shards: ['a', 'b'] });
  await world.send('a', at(START));
  for (let batch = 0; batch < 6; batch++) {
    await world.send('b', at(START - SECOND));
    await world.wait(10 * SECOND);
  }
  expect([world.finals(), world.rejects]).toEqual([[], []]);
});

it('a closed shard is asked about within seconds, though an open one would be given its idle timeout', async () => {
  const world = scripted(tenSeconds({ eventTime: { of: ({ time }) => time, idleTimeout: '10m' } }));
  await world.send('a', at(START - MINUTE));
  world.stream.split('a', 'b', 'c');
  await world.send('b', at(START));
  await world.send('c', at(START));
  await world.wait(SECOND);
  expect(world.finals()).toEqual([1]);
});

it('a check that brings the watermark exactly to a timer runs it', async () => {
  const world = scripted(tenSeconds({ eventTime: { of: ({ time }) => time, followClock: false } }), {
    shards: ['a', 'b'],
  });
  await world.send('a', at(START - SECOND), at(START));
  await world.wait(32 * SECOND);
  expect(world.finals()).toEqual([1]);
});
