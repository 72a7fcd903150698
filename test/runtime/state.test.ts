import {
  aggregate,
  combine,
  continuousEventTimeTrigger,
  count,
  countTrigger,
  distinctCount,
  processWindow,
  sum,
  tumbling,
} from 'earlyfire';
import { describe, expect, it } from 'vitest';
import { kinesisEventRecord } from '../../src/account/lambda/pollers.ts';
import { checkpointFromText, unpackCheckpoint } from '../../src/runtime/checkpoint/codec.ts';
import { LiveState } from '../../src/runtime/checkpoint/live-state.ts';
import { DEFAULT_TUNING } from '../../src/runtime/tuning.ts';
import { hash32 } from '../../src/windowing/hash.ts';
import { deploy } from '../support/deployment.ts';
import { jobWith } from '../support/script.ts';

const HOUR = 3_600_000;
const hourly = (options) => jobWith({ window: tumbling('1h'), ...options });
const deployed = (job, options = {}) => deploy(job, { resultsTable: false, heartbeat: false, ...options });
const segmentItemsOf = (world) => world.stateTable.items().filter(({ pk }) => pk.S.startsWith('segments#'));
const segmentsOf = (world) => new Map(segmentItemsOf(world).map(({ sk, body }) => [sk.S, body.B]));
const checkpointItemOf = (world) => world.stateTable.items('partition#0')[0];
const checkpointOf = (world) => {
  const { format, version, body } = checkpointItemOf(world);
  return { format: Number(format.N), version: Number(version.N), body: body.B };
};
const storedBytes = (segments) => [...segments].reduce((total, [, bytes]) => total + bytes.length, 0);

describe('large state', () => {
  it.each([
    ['distinctCount', distinctCount((event) => event.value)],
    ['processWindow', processWindow((events) => events.length)],
  ])('%s passes the size of an item, and a batch writes only what it added', async (_name, big) => {
    const world = deployed(hourly({ aggregate: big }));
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
    const world = deployed(hourly(), { tuning: { ...DEFAULT_TUNING, inlineDeltaBytes: 0 } });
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
    const world = deployed(job, { now: 2 * HOUR, tuning: { ...DEFAULT_TUNING, outputsPerCommit: 100 } });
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
    const world = deployed(hourly(), { tuning: { ...DEFAULT_TUNING, inlineDeltaBytes: 0 } });
    await world.send('a', ...manyKeys(10_000));
    const before = storedBytes(segmentsOf(world));
    await world.send('a', ...manyKeys(10_000).filter((_, at) => hash32(`${at}`, 2) % 10 === 0));
    expect(storedBytes(segmentsOf(world)) - before).toBeLessThan(before / 10 / 4);
  });

  it('write a new snapshot when there is much to replay, however well it compresses', async () => {
    const world = deployed(hourly());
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
    const world = deployed(hourly({ aggregate: counting }), { shards: ['a', 'b'], tuning });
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

it('bounds a burst of timers that give no results', async () => {
  // A copy of the trigger is not known for a built-in one, so its unchanged ticks are not paused.
  const job = hourly({ trigger: { ...continuousEventTimeTrigger('1s') }, skipUnchanged: true });
  const world = deployed(job, { now: 2 * HOUR, tuning: { ...DEFAULT_TUNING, timersPerCommit: 100 } });
  await world.send('a', { value: 1, time: 0 }, { value: 1, time: HOUR });
  expect(world.finals()).toEqual([1]);
  expect(checkpointOf(world).version).toBeGreaterThanOrEqual(36);
});

it('rejects the record that makes an accumulator unstorable, and counts the rest', async () => {
  const add = (list, { value }) => list.push(value === 13 ? /unlucky/ : value) && list;
  const own = aggregate({ create: () => [], add, merge: (list) => list, result: (list) => list });
  const world = deployed(hourly({ aggregate: combine({ own, distinct: distinctCount(({ value }) => value) }) }));
  await world.send('a', ...[1, 13, 2].map((value) => ({ value, time: 0 })));
  await world.endInput();
  expect(world.finals()).toEqual([{ own: [1, 2], distinct: 2 }]);
  expect(world.rejects).toMatchObject([
    { reason: 'invalid', message: expect.stringContaining('an instance of RegExp') },
  ]);
});

describe('a deployment', () => {
  const started = async () => {
    const world = deployed(hourly(), { shards: ['a', 'b'] });
    await world.send('a', { value: 1, time: 0 });
    await world.send('b', { value: 1, time: 0 });
    return world;
  };

  it.each([
    [{ window: tumbling('2h') }, 'window was tumbling(3600000) offset 0 and is now tumbling(7200000) offset 0'],
    [{ aggregate: count() }, 'aggregate was sum and is now count'],
    [{ trigger: countTrigger(2) }, 'trigger was event-time and is now count'],
    [{ allowedLateness: 5 }, 'allowedLateness was 0 and is now 5'],
    [{ eventTime: undefined }, 'time was event and is now processing'],
    [{ partitions: 4 }, 'partitions was 1 and is now 4'],
  ])('that changes the fingerprint is refused, and can be taken back: %#', async (change, message) => {
    const world = await started();
    const stored = world.stateTable.items();
    world.redeploy(hourly(change));
    const refusal = await world.send('a', { value: 2, time: 0 }).catch((error) => error.message);
    expect(refusal).toContain(message);
    expect(refusal).toContain('set stateVersion to 2');
    expect(world.stateTable.items()).toEqual(stored);
    world.redeploy(hourly());
    await world.deliver('a');
    await world.endInput();
    expect(world.finals()).toEqual([4]);
  });

  it('that changes a callback just works', async () => {
    const world = await started();
    world.redeploy(hourly({ aggregate: sum((event) => event.value * 10), skipUnchanged: true }));
    await world.send('a', { value: 1, time: 0 });
    await world.endInput();
    expect(world.finals()).toEqual([12]);
  });

  it('that raises stateVersion starts afresh where the stream is, and shuts the old code out', async () => {
    const world = await started();
    let old;
    const keepWarm = (runtime) => {
      old = runtime;
      return runtime.inspect();
    };
    await world.time.runThrough(world.withRuntime(keepWarm));
    world.redeploy(hourly({ aggregate: count(), partitions: 3, stateVersion: 2 }));
    await world.send('a', ...['x', 'y', 'z', 'w'].map((key) => ({ key, value: 9, time: 0 })));
    await expect(world.time.runThrough(old.heartbeat(60_000))).rejects.toThrow(
      "stateVersion is 1, but the stored state's is 2",
    );
    // Shard b has said nothing since. Only its carried offset lets a peek find it empty.
    await world.wait(2 * HOUR);
    expect(world.finals()).toEqual([1, 1, 1, 1]);
    expect(world.results.main[0].id).toMatch(/^test:2:/);
  });

  it('with fewer partitions still delivers what the others had committed', async () => {
    const world = deployed(hourly({ trigger: countTrigger(1), partitions: 4 }));
    world.down.add('main').add('CreateSchedule');
    await world.send('a', ...Array.from({ length: 40 }, (_, key) => ({ key, value: 1, time: 0 }))).catch(() => {});
    world.redeploy(hourly({ partitions: 2, stateVersion: 2 }));
    world.down.clear();
    await world.wait(300_000);
    await world.heartbeat();
    expect(world.results.main).toHaveLength(40);
  });

  it('of an older release refuses a newer format, and leaves it alone', async () => {
    const world = await started();
    const newer = {
      ...checkpointItemOf(world),
      format: { N: '2' },
      version: { N: '9' },
      body: { B: new Uint8Array([1]) },
    };
    world.stateTable.store(newer, newer);
    await expect(world.send('a', { value: 1, time: 0 })).rejects.toThrow(/has format 2.*reads up to format 1/);
    expect(checkpointItemOf(world)).toBe(newer);
  });
});

describe('the outbox', () => {
  const everyEvent = hourly({ trigger: countTrigger(1), window: tumbling('1d') });

  it('keeps an hour of results for a sink that is down, and does not hold up the other', async () => {
    const world = deployed(everyEvent, { sinks: { up: 'direct', down: 'direct' } });
    world.down.add('down');
    for (let sent = 1; sent <= 720; sent++) {
      await world.send('a', { value: 1, time: world.time.now });
      expect(world.results.up).toHaveLength(sent);
      await world.wait(5000);
    }
    expect(world.callNames('down').length).toBeLessThan(70);
    expect(world.logs.findLast(({ level }) => level === undefined)).toMatchObject({
      OutboxDepth: 720,
      SinkFailingSeconds: expect.closeTo(3600, -2),
    });
    world.down.clear();
    await world.wait(61_000);
    expect(world.results.down).toEqual(world.results.up);
    expect(segmentsOf(world).size).toBe(0);
  });

  it('gets everything to a sink that is too slow for a full parcel', async () => {
    const received = [];
    const slowSink = ({ clock }) => ({
      name: 'slow',
      async send({ results }, signal) {
        await clock.sleep(50 * results.length, signal);
        signal.throwIfAborted();
        received.push(...results);
        return [];
      },
    });
    const world = deployed(everyEvent, { extras: (container) => ({ sinks: [slowSink(container)] }) });
    await world.send('a', ...Array.from({ length: 1000 }, () => ({ value: 1, time: 0 })));
    await world.wait(600_000);
    expect(received).toHaveLength(1000);
  });

  it('stops ingestion when it is full, and loses nothing', async () => {
    const world = deployed(everyEvent, { tuning: { ...DEFAULT_TUNING, outboxBytes: 1 } });
    world.down.add('main');
    await world.send('a', { value: 1, time: 0 });
    await expect(world.send('a', { value: 2, time: 0 })).rejects.toThrow('its outbox is full');
    world.down.clear();
    await world.wait(5000);
    await world.deliver('a');
    expect(world.results.main.map(({ value }) => value)).toEqual([1, 3]);
  });

  it("keeps the contents of a window whose result threw, and goes on to the others'", async () => {
    const result = (total) => (total === 13 ? JSON.parse('unlucky') : total);
    const fragile = aggregate({ create: () => 0, add: (total, event) => total + event.value, merge: (a) => a, result });
    const world = deployed(hourly({ aggregate: fragile }));
    await world.send('a', { key: 'a', value: 13, time: 0 }, { key: 'b', value: 1, time: 0 });
    await world.wait(2 * HOUR);
    expect(world.finals()).toEqual([1]);
    expect(world.rejects).toMatchObject([
      { reason: 'failed', key: 'a', contents: 13, window: { start: 0, end: HOUR } },
    ]);
    expect(await world.inspect()).toMatchObject([{ stages: [{ windows: [] }], outboxDepth: 0 }]);
  });
});

it('says so when a segment has been deleted from the table', async () => {
  const world = deployed(hourly(), { tuning: { ...DEFAULT_TUNING, inlineStateBytes: 0 } });
  await world.send('a', { value: 1, time: 0 });
  for (const item of segmentItemsOf(world)) world.stateTable.store(item, undefined);
  world.redeploy();
  await expect(world.send('a', { value: 1, time: 0 })).rejects.toThrow('which is not in the state table');
});
