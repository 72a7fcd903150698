import { aggregate, combine, continuousEventTimeTrigger, distinctCount, processWindow, tumbling } from 'earlyfire';
import { describe, expect, it } from 'vitest';
import { kinesisEventRecord } from '../../src/account/lambda/pollers.ts';
import { checkpointFromText, unpackCheckpoint } from '../../src/runtime/checkpoint/codec.ts';
import { LiveState } from '../../src/runtime/checkpoint/live-state.ts';
import { Roster } from '../../src/runtime/checkpoint/roster.ts';
import { dropExpired, emptyStateLog } from '../../src/runtime/checkpoint/state-log.ts';
import { DEFAULT_TUNING } from '../../src/runtime/tuning.ts';
import { hash32 } from '../../src/windowing/hash.ts';
import { deploy } from '../support/deployment.ts';
import { jobWith } from '../support/script.ts';
import { HOUR, START } from '../support/traffic.ts';
import { bare, checkpointOf, daily, hourly, IN_SEGMENTS, keyed, scripted, segmentItemsOf } from './support.ts';

const segmentsOf = (world) => new Map(segmentItemsOf(world).map(({ sk, body }) => [sk.S, body.B]));

const storedBytes = (segments) => [...segments].reduce((total, [, bytes]) => total + bytes.length, 0);

describe('large state', () => {
  it.each([
    ['distinctCount', distinctCount((event) => event.value)],
    ['processWindow', processWindow((events) => events.length)],
  ])('%s passes the size of an item, and a batch writes only what it added', async (_name, big) => {
    const world = bare(hourly({ aggregate: big }));
    const ids = (from, length) =>
      Array.from({ length }, (_, id) => ({
        value: `${hash32(`${from + id}`, 1)}-${hash32(`${from + id}`, 2)}`,
        time: 0,
      }));
    for (let from = 0; from < 60_000; from += 5000) await world.send('a', ...ids(from, 5000));
    expect(storedBytes(segmentsOf(world))).toBeGreaterThan(500_000);
    expect(Math.max(...[...segmentsOf(world).values()].map(({ length }) => length))).toBeLessThan(400_000);

    const before = new Set(segmentsOf(world).keys());
    await world.send('a', ...ids(60_000, 200));
    expect(storedBytes([...segmentsOf(world)].filter(([name]) => !before.has(name)))).toBeLessThan(4000);
    world.redeploy();
    await world.endInput();
    expect(world.finals()).toEqual([60_200]);
    expect(segmentsOf(world).size).toBe(0);
  });

  it('keeps its chain and its checkpoint short through many small batches', async () => {
    const world = bare(hourly(), { tuning: { ...DEFAULT_TUNING, inlineDeltaBytes: 0 } });
    await world.send(
      'a',
      ...Array.from({ length: 12_000 }, (_, key) => ({ key: hash32(`${key}`, 1), value: 1, time: 0 })),
    );
    for (let batch = 0; batch < 100; batch++) await world.send('a', { key: 'busy', value: 1, time: 0 });
    expect(segmentsOf(world).size).toBeLessThanOrEqual(34);
    expect(checkpointOf(world).body.length).toBeLessThan(1024);
    world.redeploy();
    await world.endInput();
    expect(world.results.main.find(({ key }) => key === 'busy').value).toBe(100);
  });

  it('does a burst in bounded commits, and finishes it before the next record', async () => {
    const job = hourly({ trigger: continuousEventTimeTrigger('1m') });
    const world = bare(job, { now: 2 * HOUR, tuning: { ...DEFAULT_TUNING, outputsPerCommit: 100 } });
    const events = Array.from({ length: 20 }, (_, key) => ({ key, value: 1, time: 0 }));
    await world.send('a', ...events, { key: 0, value: 0, time: HOUR - 1 }, { key: 0, value: 5, time: HOUR - 1 });
    expect(world.results.main).toHaveLength(20 * 59);
    expect(world.results.main.every(({ value }) => value === 1)).toBe(true);
    expect(checkpointOf(world).version).toBeGreaterThan(11);
  });
});

describe('containers that share large state', () => {
  const manyKeys = (length) =>
    Array.from({ length }, (_, key) => ({ key: `k${hash32(`${key}`, 1)}`, value: 1, time: 0 }));
  /** Each container has a pool of its own. */
  const ingest = (world, container, shardId, first, events) => {
    const Records = events.map((event, at) =>
      kinesisEventRecord(world.stream.arn, shardId, {
        sequenceNumber: String(first + at),
        partitionKey: 'key',
        arrivalTime: 0,
        data: JSON.stringify(event),
      }),
    );
    return world.time.runThrough(world.ingest.invoke({ Records }, container));
  };

  it('write a fraction of the bytes for keys that are stored already', async () => {
    const world = bare(hourly(), { tuning: { ...DEFAULT_TUNING, inlineDeltaBytes: 0 } });
    await world.send('a', ...manyKeys(10_000));
    const before = storedBytes(segmentsOf(world));
    await world.send('a', ...manyKeys(10_000).filter((_, at) => hash32(`${at}`, 2) % 10 === 0));
    expect(storedBytes(segmentsOf(world)) - before).toBeLessThan(before / 10 / 4);
  });

  it('write a new snapshot when there is much to replay, however well it compresses', async () => {
    const world = bare(hourly());
    const snapshotVersion = () => checkpointFromText(unpackCheckpoint(checkpointOf(world))).state.snapshot.version;
    await world.send('a', ...manyKeys(5000));
    const first = snapshotVersion();
    for (let batch = 0; batch < 24; batch++) await world.send('a', ...manyKeys(5000));
    expect(snapshotVersion()).toBe(first);
    for (let batch = 0; batch < 3; batch++) await world.send('a', ...manyKeys(5000));
    expect(snapshotVersion()).toBeGreaterThan(first);
  });

  it.each([
    ['before it writes segments', Infinity, 2],
    ['before it does any work', 0, 1],
  ])('see that a rival has committed %s', async (_when, longLoadBytes, adds) => {
    let added = 0;
    const add = (total, { key, value }) => {
      if (key === 'slow') added++;
      return total + value;
    };
    const counting = aggregate({ create: () => 0, add, merge: (a, b) => a + b, result: (total) => total });
    const tuning = { ...DEFAULT_TUNING, inlineDeltaBytes: 0, longLoadBytes };
    const world = bare(hourly({ aggregate: counting }), { shards: ['a', 'b'], tuning });
    await ingest(world, 'slow', 'a', 1, manyKeys(2000));
    await ingest(world, 'rival', 'b', 1, [{ key: 'rival', value: 1, time: 0 }]);
    world.before.set('BatchGetItem', async () => {
      world.before.clear();
      await ingest(world, 'rival', 'b', 2, [{ key: 'rival', value: 1, time: 0 }]);
      world.calls.length = 0;
    });
    await ingest(world, 'slow', 'a', 2001, [{ key: 'slow', value: 5, time: 0 }]);
    const isWrite = ({ operation }) => /Put|Write/.test(operation);
    expect(world.callNames(isWrite)).toEqual(['state:BatchWriteItem', 'state:PutItem']);
    expect(added).toBe(adds);
    await world.endInput();
    const totals = Object.fromEntries(world.results.main.map(({ key, value }) => [key, value]));
    expect(totals).toMatchObject({ slow: 5, rival: 2 });
  });

  it('agree when one reuses the serial of a window that only the other saw close', () => {
    const job = jobWith({ window: tumbling(10) });
    const results = [];
    const commit = (live, work) => {
      live.begin({ result: ({ key, value }) => results.push(`${key} ${value}`) });
      work(live.operator);
      const delta = live.delta();
      live.keep();
      return delta;
    };
    const warm = new LiveState(job, 1);
    commit(warm, (operator) => ['a', 'b', 'c', 'gone'].map((key) => operator.add(key, key === 'gone' ? 0 : 10, {}, 1)));
    commit(warm, (operator) => operator.advanceWatermark(9));
    const cold = new LiveState(job, 1);
    cold.apply(warm.snapshot());
    for (const value of [2, 3]) warm.apply(commit(cold, (operator) => operator.add('new', 10, {}, value)));
    commit(warm, (operator) => operator.end());
    expect(results).toEqual(['gone 1', 'a 1', 'b 1', 'c 1', 'new 5']);
  });
});

it('a step that changes nothing writes nothing', async () => {
  const world = scripted(daily());
  await world.send('a', ...keyed(1));
  await world.wait(2000);
  // The first heartbeat after a change notes it for the witness.
  await world.heartbeat();
  const writes = world.callNames('PutItem').length;
  expect(writes).toBeGreaterThan(0);
  await world.heartbeat();
  expect(world.callNames('PutItem')).toHaveLength(writes);
});

it('a warm container does not read the state that it wrote', async () => {
  const world = scripted(daily(), IN_SEGMENTS);
  for (let batch = 0; batch < 3; batch++) await world.send('a', ...keyed(2));
  expect(world.callNames('BatchWriteItem')).not.toEqual([]);
  expect(world.callNames('BatchGetItem')).toEqual([]);
});

it('bounds a burst of timers that give no results', async () => {
  // A copy of the trigger is not known for a built-in one, so its unchanged ticks are not paused.
  const job = hourly({ trigger: { ...continuousEventTimeTrigger('1s') }, skipUnchanged: true });
  const world = bare(job, { now: 2 * HOUR, tuning: { ...DEFAULT_TUNING, timersPerCommit: 100 } });
  await world.send('a', { value: 1, time: 0 }, { value: 1, time: HOUR });
  expect(world.finals()).toEqual([1]);
  expect(checkpointOf(world).version).toBeGreaterThanOrEqual(36);
});

it('rejects the record that makes an accumulator unstorable, and counts the rest', async () => {
  const add = (list, { value }) => list.push(value === 13 ? /unlucky/ : value) && list;
  const own = aggregate({ create: () => [], add, merge: (list) => list, result: (list) => list });
  const world = bare(hourly({ aggregate: combine({ own, distinct: distinctCount(({ value }) => value) }) }));
  await world.send('a', ...[1, 13, 2].map((value) => ({ value, time: 0 })));
  await world.endInput();
  expect(world.finals()).toEqual([{ own: [1, 2], distinct: 2 }]);
  expect(world.rejects).toMatchObject([
    { reason: 'invalid', message: expect.stringContaining('an instance of RegExp') },
  ]);
});

it('a record that makes its window unstorable is rejected, and does not fail its batch', async () => {
  const add = (_before, { value }) => (value === 2 ? new URL('file:///') : value);
  const own = aggregate({ create: () => 0, add, result: String });
  const world = deploy(jobWith({ window: tumbling('1m'), aggregate: own }), { now: START });
  await world.send('a', { value: 1, time: START }, { value: 2, time: START });
  expect(world.rejects.map(({ reason }) => reason)).toEqual(['invalid']);
});

it('a claim on a new snapshot lasts until its time, and covered deltas are dropped once', () => {
  const log = { ...emptyStateLog(1), compaction: { version: 1, nonce: 'n', until: 100 }, trimAt: 50 };
  dropExpired(log, 99);
  expect([log.compaction?.nonce, log.trimAt]).toEqual(['n', undefined]);
});

it("a new cell may take a removed one's serial", () => {
  const roster = new Roster();
  const cells = [
    { serial: 1, live: true },
    { serial: 2, live: false },
    { serial: 2, live: true },
  ];
  for (const cell of cells) roster.add(cell);
  expect(roster.follow([1, 1], 2)).toEqual([cells[0], cells[2]]);
});
