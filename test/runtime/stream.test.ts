import { aggregate } from 'earlyfire';
import { describe, expect, it } from 'vitest';
import { createIngestHandler } from '../../functions/ingest.ts';
import { DAY, finalTotal, HOUR, live, MINUTE, SECOND, START } from '../support/traffic.ts';
import { at, minutely, polled, scripted, tenSeconds } from './support.ts';

describe.each([
  ['higher', 0],
  ['lower', -3],
])('a stream that is created again, with %s sequence numbers,', (_name, lives) => {
  const start = (job) => polled(job, { stream: { firstSequenceNumber: 5_000_000 } });
  const recreate = ({ stream }, shards) => {
    stream.life += lives;
    stream.recreate(shards);
  };

  it.each([
    ['a shard id that had been retired', ['b', 'c'], ['a'], false],
    ['a shard that stays empty behind a stale offset', ['b', 'c'], ['b', 'c'], false],
    ['a raised stateVersion', ['b', 'c'], ['b', 'c'], true],
  ])('goes on, with %s', async (_case, children, shards, raises) => {
    const world = start(minutely());
    let sent = await live(world, MINUTE, 5 * SECOND);
    world.stream.split('a', ...children);
    sent += await live(world, 2 * MINUTE, 5 * SECOND, (n) => children[n % 2]);
    await world.wait(5 * MINUTE);
    recreate(world, shards);
    if (raises) world.redeploy(minutely({ stateVersion: 2 }));
    await world.wait(MINUTE);
    sent += await live(world, 3 * MINUTE, 5 * SECOND, () => shards[0]);
    await world.wait(3 * MINUTE);
    expect(world.rejects).toEqual([]);
    expect(finalTotal(world)).toBe(sent);
  });

  it('waits for a shard that the old one did not have', async () => {
    const world = start(minutely());
    let sent = await live(world, MINUTE, 5 * SECOND);
    await world.wait(5 * MINUTE);
    recreate(world, ['a', 'new']);
    world.mapping.hold('new');
    sent += await live(world, 4 * MINUTE, 5 * SECOND, (n) => (n % 2 ? 'a' : 'new'));
    world.mapping.release('new');
    await world.wait(3 * MINUTE);
    expect(world.rejects).toEqual([]);
    expect(finalTotal(world)).toBe(sent);
  });
});

describe("a stream's history", () => {
  it('that spans a split is read with few windows open', async () => {
    const open = new Set();
    let mostOpen = 0;
    const add = ([total], { time }) => {
      mostOpen = Math.max(mostOpen, open.add(time).size);
      return [total + 1, time];
    };
    const result = ([total, time]) => {
      open.delete(time);
      return total;
    };
    const job = minutely({ aggregate: aggregate({ create: () => [0], add, result }) });
    const options = { polling: 'manual', batchSize: 20, heartbeat: false, behaviour: { callMs: () => [50, 50] } };
    const world = polled(job, { ...options, resultsTable: false, stream: { retentionMs: 2 * DAY } });
    let sent = await live(world, 12 * HOUR, MINUTE);
    world.stream.split('a', 'b', 'c');
    sent += await live(world, 12 * HOUR, MINUTE, (n) => (n % 2 ? 'b' : 'c'));
    world.mapping.release();
    await world.wait(HOUR);
    expect(world.finals()).toEqual(Array(sent).fill(1));
    // The children are read side by side, and one may be a few batches ahead.
    expect(mostOpen).toBeLessThan(200);
  });

  it.each([true, false])(
    'of seven empty days is crossed within minutes (precise timers: %s)',
    async (preciseTimers) => {
      const behaviour = { schedulerDelayMs: () => 45 * SECOND };
      const stream = { retentionMs: 7 * DAY, ageMs: 7 * DAY };
      const world = polled(minutely(), { shards: ['a', 'empty'], stream, preciseTimers, behaviour });
      world.put('a', { value: 1, time: START - 2 * MINUTE }, { value: 1, time: START - 2 * MINUTE + MINUTE });
      await world.wait(preciseTimers ? 110 * SECOND : 200 * SECOND);
      expect(world.finals()[0]).toBe(1);
    },
  );

  it('before startAt holds nothing back', async () => {
    const world = polled(minutely(), { shards: ['a', 'b'], startAt: START, stream: { ageMs: DAY } });
    world.stream.put(JSON.stringify({ value: 100, time: START - HOUR }), {
      shardId: 'b',
      arrivalTime: START - 5 * SECOND,
    });
    world.put('a', { value: 1, time: START });
    await world.wait(2 * MINUTE);
    expect(world.finals()).toEqual([1]);
  });

  it('is listed a page at a time', async () => {
    const world = polled(minutely(), { shards: ['a', 'b', 'c'], behaviour: { shardsPerPage: 1 } });
    world.put('c', { value: 1, time: START });
    await world.wait(2 * MINUTE);
    expect(world.finals()).toEqual([1]);
  });
});

it("a batch does not wait for a search through a shard's empty history", async () => {
  const job = tenSeconds({ eventTime: { of: ({ time }) => time, idleTimeout: '5s' } });
  const stream = { ageMs: 7 * DAY, retentionMs: 7 * DAY };
  const world = scripted(job, { shards: ['a', 'b'], stream });
  await world.send('a', at(START - MINUTE));
  await world.wait(6 * SECOND);
  await world.send('a', at(START));
  expect(world.callNames('GetRecords')).not.toEqual([]);
  expect(world.time.now - START).toBeLessThan(12 * SECOND);
});

it.each([
  [1, '30s'],
  [3, false],
])('five shards, split and merged on the way, give exact sums in %i partition(s)', async (partitions, idleTimeout) => {
  const job = minutely({ partitions, eventTime: { of: ({ time }) => time, maxOutOfOrder: '5s', idleTimeout } });
  const world = polled(job, { shards: [...'abcde'], batchSize: 25 });
  const sums = {};
  const put = (from, to, shards) => {
    for (let n = from; n < to; n++) {
      const event = { key: `k${(n * 7) % 13}`, value: n + 1, time: START - HOUR + n * SECOND + ((n * 7919) % 4000) };
      const name = `${event.key} ${event.time - (event.time % MINUTE)}`;
      sums[name] = (sums[name] ?? 0) + event.value;
      world.put(shards[n % shards.length], event);
    }
  };
  const finals = () => world.results.main.map(({ key, window, value }) => [`${key} ${window.start}`, value]);
  put(0, 50, 'abcde');
  await world.wait(5 * SECOND);
  put(50, 100, 'abcde');
  world.stream.split('a', 'f', 'g');
  put(100, 200, 'bcdefg');
  world.stream.merge('c', 'd', 'h');
  put(200, 300, 'befgh');
  await world.wait(2 * MINUTE);
  // The closed shards must have let go of the watermark without waiting for the end of the input.
  expect(Object.fromEntries(finals())).toHaveProperty([`k0 ${START - HOUR + 3 * MINUTE}`]);
  await world.endInput();
  expect(finals().sort()).toEqual(Object.entries(sums).sort());
  expect(world.rejects).toEqual([]);
});

it('a batch that died half applied, and comes again much later in two halves, counts once', async () => {
  const job = minutely({ partitions: 4, eventTime: { of: ({ time }) => time, idleTimeout: false } });
  const world = scripted(job);
  let writes = 0;
  world.down.add(({ operation }) => writes >= 2 || (operation === 'PutItem' && ++writes === 2));
  const events = [...'abab'].map((key, index) => ({ key, value: 2 ** index, time: 0 }));
  await expect(world.send('a', ...events)).rejects.toThrow();
  expect(world.stateTable.items()).toHaveLength(1);
  world.down.clear();
  const inHalves = (...args) => {
    const ingest = createIngestHandler(...args);
    return async ({ Records }, context) => {
      for (const half of [Records.slice(0, 2), Records.slice(2)]) await ingest({ Records: half }, context);
    };
  };
  world.redeploy(job, { handlers: { createIngestHandler: inHalves } });
  await world.wait(15 * MINUTE);
  await world.deliver('a');
  await world.endInput();
  expect(world.results.main.map(({ key, value }) => `${key} ${value}`).sort()).toEqual(['a 5', 'b 10']);
});
