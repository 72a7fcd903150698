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
import { headFromText, unpackHead } from '../../src/runtime/storage/head.ts';
import { LiveState } from '../../src/runtime/storage/live-state.ts';
import { DEFAULT_TUNING } from '../../src/runtime/tuning.ts';
import { hash32 } from '../../src/windowing/hash.ts';
import { memoryDeployment } from '../support/memory-ports.ts';
import { jobWith } from '../support/script.ts';

const HOUR = 3_600_000;
const hourly = (options) => jobWith({ window: tumbling('1h'), ...options });
const end = (world) => world.runtime().endInput(world.time.now + 60_000);
const storedBytes = (segments) => [...segments].reduce((total, [, bytes]) => total + bytes.length, 0);

describe('large state', () => {
  it.each([
    ['distinctCount', distinctCount((event) => event.value)],
    ['processWindow', processWindow((events) => events.length)],
  ])('%s passes the size of an item, and a batch writes only what it added', async (_name, big) => {
    const world = memoryDeployment(hourly({ aggregate: big }));
    const ids = (from, length) =>
      Array.from({ length }, (_, id) => ({
        value: `${hash32(`${from + id}`, 1)}-${hash32(`${from + id}`, 2)}`,
        time: 0,
      }));
    for (let from = 0; from < 60_000; from += 5000) await world.send('a', ...ids(from, 5000));
    expect(storedBytes(world.segments)).toBeGreaterThan(500_000);
    expect(Math.max(...[...world.segments.values()].map(({ length }) => length))).toBeLessThan(400_000);

    const before = new Set(world.segments.keys());
    await world.send('a', ...ids(60_000, 200));
    expect(storedBytes([...world.segments].filter(([name]) => !before.has(name)))).toBeLessThan(4000);
    world.deploy();
    await end(world);
    expect(world.finals()).toEqual([60_200]);
    expect(world.segments.size).toBe(0);
  });

  it('keeps its chain and its head short through many small batches', async () => {
    const world = memoryDeployment(hourly(), { tuning: { ...DEFAULT_TUNING, inlineDeltaBytes: 0 } });
    await world.send(
      'a',
      ...Array.from({ length: 12_000 }, (_, key) => ({ key: hash32(`${key}`, 1), value: 1, time: 0 })),
    );
    for (let batch = 0; batch < 100; batch++) await world.send('a', { key: 'busy', value: 1, time: 0 });
    expect(world.segments.size).toBeLessThanOrEqual(34);
    expect(world.heads.get(0).body.length).toBeLessThan(1024);
    world.deploy();
    await end(world);
    expect(world.results.main.find(({ key }) => key === 'busy').value).toBe(100);
  });

  it('does a burst in bounded commits, and finishes it before the next record', async () => {
    const job = hourly({ trigger: continuousEventTimeTrigger('1m') });
    const world = memoryDeployment(job, { now: 2 * HOUR, tuning: { ...DEFAULT_TUNING, outputsPerCommit: 100 } });
    const events = Array.from({ length: 20 }, (_, key) => ({ key, value: 1, time: 0 }));
    await world.send('a', ...events, { key: 0, value: 0, time: HOUR - 1 }, { key: 0, value: 5, time: HOUR - 1 });
    expect(world.results.main).toHaveLength(20 * 59);
    expect(world.results.main.every(({ value }) => value === 1)).toBe(true);
    expect(world.heads.get(0).version).toBeGreaterThan(11);
  });
});

describe('containers that share large state', () => {
  const manyKeys = (length) =>
    Array.from({ length }, (_, key) => ({ key: `k${hash32(`${key}`, 1)}`, value: 1, time: 0 }));
  const record = (shardId, position, event) => ({
    shardId,
    position: String(position),
    index: 0,
    arrivalTime: 0,
    text: JSON.stringify(event),
  });
  const ingest = (runtime, shardId, first, events) =>
    runtime.ingest(
      events.map((event, at) => record(shardId, first + at, event)),
      60_000,
    );

  it('write a fraction of the bytes for keys that are stored already', async () => {
    const world = memoryDeployment(hourly(), { tuning: { ...DEFAULT_TUNING, inlineDeltaBytes: 0 } });
    await world.send('a', ...manyKeys(10_000));
    const before = storedBytes(world.segments);
    await world.send('a', ...manyKeys(10_000).filter((_, at) => hash32(`${at}`, 2) % 10 === 0));
    expect(storedBytes(world.segments) - before).toBeLessThan(before / 10 / 4);
  });

  it('write a new base when there is much to replay, however well it compresses', async () => {
    const world = memoryDeployment(hourly());
    const baseVersion = () => headFromText(unpackHead(world.heads.get(0))).state.base.version;
    await world.send('a', ...manyKeys(5000));
    const first = baseVersion();
    for (let batch = 0; batch < 24; batch++) await world.send('a', ...manyKeys(5000));
    expect(baseVersion()).toBe(first);
    for (let batch = 0; batch < 3; batch++) await world.send('a', ...manyKeys(5000));
    expect(baseVersion()).toBeGreaterThan(first);
  });

  it.each([
    ['before it writes segments', Infinity, 2],
    ['before it does any work', 0, 1],
  ])('see that a rival has committed %s', async (_when, longCatchUpBytes, adds) => {
    let added = 0;
    const add = (total, { key, value }) => {
      if (key === 'slow') added++;
      return total + value;
    };
    const counting = aggregate({ create: () => 0, add, merge: (a, b) => a + b, result: (total) => total });
    const tuning = { ...DEFAULT_TUNING, inlineDeltaBytes: 0, longCatchUpBytes };
    const world = memoryDeployment(hourly({ aggregate: counting }), { shards: ['a', 'b'], tuning });
    const slow = world.runtime();
    await ingest(slow, 'a', 1, manyKeys(2000));
    world.deploy();
    await ingest(world.runtime(), 'b', 1, [{ key: 'rival', value: 1, time: 0 }]);
    world.before.set('readSegments', async () => {
      world.before.clear();
      await ingest(world.runtime(), 'b', 2, [{ key: 'rival', value: 1, time: 0 }]);
      world.calls.length = 0;
    });
    await Promise.all([ingest(slow, 'a', 2001, [{ key: 'slow', value: 5, time: 0 }]), world.wait(1000)]);
    expect(world.calls.filter((call) => call.startsWith('write'))).toEqual(['writeSegments', 'writeHead']);
    expect(added).toBe(adds);
    await end(world);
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
  const job = hourly({ trigger: continuousEventTimeTrigger('1s'), skipUnchanged: true });
  const world = memoryDeployment(job, { now: 2 * HOUR, tuning: { ...DEFAULT_TUNING, timersPerCommit: 100 } });
  await world.send('a', { value: 1, time: 0 }, { value: 1, time: HOUR });
  expect(world.finals()).toEqual([1]);
  expect(world.heads.get(0).version).toBeGreaterThanOrEqual(36);
});

it('rejects the record that makes an accumulator unstorable, and counts the rest', async () => {
  const add = (list, { value }) => list.push(value === 13 ? /unlucky/ : value) && list;
  const own = aggregate({ create: () => [], add, merge: (list) => list, result: (list) => list });
  const world = memoryDeployment(
    hourly({ aggregate: combine({ own, distinct: distinctCount(({ value }) => value) }) }),
  );
  await world.send('a', ...[1, 13, 2].map((value) => ({ value, time: 0 })));
  await end(world);
  expect(world.finals()).toEqual([{ own: [1, 2], distinct: 2 }]);
  expect(world.rejects).toMatchObject([
    { reason: 'invalid', message: expect.stringContaining('an instance of RegExp') },
  ]);
});

describe('a deployment', () => {
  const started = async () => {
    const world = memoryDeployment(hourly(), { shards: ['a', 'b'] });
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
  ])('that reshapes the state is refused, and can be taken back: %#', async (change, message) => {
    const world = await started();
    const stored = new Map(world.heads);
    world.deploy(hourly(change));
    const refusal = await world.send('a', { value: 2, time: 0 }).catch((error) => error.message);
    expect(refusal).toContain(message);
    expect(refusal).toContain('set stateVersion to 2');
    expect(world.heads).toEqual(stored);
    world.deploy(hourly());
    await world.deliver('a');
    await end(world);
    expect(world.finals()).toEqual([4]);
  });

  it('that changes a callback just works', async () => {
    const world = await started();
    world.deploy(hourly({ aggregate: sum((event) => event.value * 10), skipUnchanged: true }));
    await world.send('a', { value: 1, time: 0 });
    await end(world);
    expect(world.finals()).toEqual([12]);
  });

  it('that raises stateVersion starts afresh where the stream is, and shuts the old code out', async () => {
    const world = await started();
    const old = world.runtime();
    world.deploy(hourly({ aggregate: count(), partitions: 3, stateVersion: 2 }));
    await world.send('a', ...['x', 'y', 'z', 'w'].map((key) => ({ key, value: 9, time: 0 })));
    await expect(old.heartbeat(60_000)).rejects.toThrow("stateVersion is 1, but the stored state's is 2");
    // Shard b has said nothing since. Only its carried offset lets a peek find it empty.
    await world.wait(2 * HOUR);
    expect(world.finals()).toEqual([1, 1, 1, 1]);
    expect(world.results.main[0].id).toMatch(/^test:2:/);
  });

  it('with fewer partitions still delivers what the others had committed', async () => {
    const world = memoryDeployment(hourly({ trigger: countTrigger(1), partitions: 4 }));
    world.down.add('main').add('arm');
    await world.send('a', ...Array.from({ length: 40 }, (_, key) => ({ key, value: 1, time: 0 }))).catch(() => {});
    world.deploy(hourly({ partitions: 2, stateVersion: 2 }));
    world.down.clear();
    await world.wait(300_000);
    await world.runtime().heartbeat(world.time.now + 60_000);
    expect(world.results.main).toHaveLength(40);
  });

  it('of an older release refuses a newer format, and leaves it alone', async () => {
    const world = await started();
    const newer = { format: 2, version: 9, body: new Uint8Array([1]) };
    world.heads.set(0, newer);
    await expect(world.send('a', { value: 1, time: 0 })).rejects.toThrow(/has format 2.*reads up to format 1/);
    expect(world.heads.get(0)).toBe(newer);
  });
});

describe('the outbox', () => {
  const everyEvent = hourly({ trigger: countTrigger(1), window: tumbling('1d') });

  it('keeps an hour of results for a sink that is down, and does not hold up the other', async () => {
    const world = memoryDeployment(everyEvent, { sinks: ['up', 'down'] });
    world.down.add('down');
    for (let sent = 1; sent <= 720; sent++) {
      await world.send('a', { value: 1, time: world.time.now });
      expect(world.results.up).toHaveLength(sent);
      await world.wait(5000);
    }
    expect(world.calls.filter((name) => name === 'down').length).toBeLessThan(70);
    expect(world.reports.at(-1)).toMatchObject({ outboxDepth: 720, sinkFailingMs: expect.closeTo(HOUR, -5) });
    world.down.clear();
    await world.wait(61_000);
    expect(world.results.down).toEqual(world.results.up);
    expect(world.segments.size).toBe(0);
  });

  it('gets everything to a sink that is too slow for a full parcel', async () => {
    const world = memoryDeployment(everyEvent);
    world.msPerResult = 50;
    const sent = world.send('a', ...Array.from({ length: 1000 }, () => ({ value: 1, time: 0 })));
    await world.wait(600_000);
    await sent;
    expect(world.results.main).toHaveLength(1000);
  });

  it('stops ingestion when it is full, and loses nothing', async () => {
    const world = memoryDeployment(everyEvent, { tuning: { ...DEFAULT_TUNING, outboxBytes: 1 } });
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
    const world = memoryDeployment(hourly({ aggregate: fragile }));
    await world.send('a', { key: 'a', value: 13, time: 0 }, { key: 'b', value: 1, time: 0 });
    await world.wait(2 * HOUR);
    expect(world.finals()).toEqual([1]);
    expect(world.rejects).toMatchObject([
      { reason: 'failed', key: 'a', contents: 13, window: { start: 0, end: HOUR } },
    ]);
    expect(await world.runtime().inspect()).toMatchObject([{ windows: [], outboxDepth: 0 }]);
  });
});

it('says so when a segment has been deleted from the table', async () => {
  const world = memoryDeployment(hourly(), { tuning: { ...DEFAULT_TUNING, inlineStateBytes: 0 } });
  await world.send('a', { value: 1, time: 0 });
  world.segments.clear();
  world.deploy();
  const refusal = expect(world.send('a', { value: 1, time: 0 })).rejects.toThrow('which is not in the state table');
  await world.wait(1000);
  await refusal;
});
