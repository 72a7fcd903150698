import { aggregate, countTrigger, sliding, tumbling } from 'earlyfire';
import { describe, expect, it } from 'vitest';
import { lambdaHost } from '../../src/aws/host.ts';
import { deploy } from '../support/deployment.ts';
import { jobWith } from '../support/script.ts';
import { DAY, finalTotal, HOUR, live, MINUTE, SECOND, START, steady } from '../support/traffic.ts';

const minutely = (options = {}) => jobWith({ window: tumbling('1m'), ...options });
const start = (job, options = {}) => deploy(job, { now: START, polling: 'auto', ...options });
const errorsOf = (world) => world.logs.flatMap(({ errorMessage }) => errorMessage ?? []);
const counting = (callbacks) =>
  aggregate({ create: () => 0, add: (total) => total + 1, result: (total) => total, ...callbacks });

describe('after stateVersion is raised, a straggler is late', () => {
  it.each([
    ['as it is', {}, {}],
    ['with lateness newly allowed', {}, { allowedLateness: '1h' }],
    ['with more partitions', {}, { partitions: 3 }],
    ['with fewer partitions', { partitions: 3 }, {}],
    ['with as many partitions', { partitions: 3 }, { partitions: 3 }],
    ['in a job that had no event time', { eventTime: undefined }, {}],
  ])('%s', async (_name, before, after) => {
    for (const key of ['north', 'south', 'east']) {
      const world = start(minutely(before), { now: START + 59 * SECOND, polling: 'manual' });
      await world.send('a', ...steady(START - 1, START + 59_999, SECOND).map((event) => ({ ...event, key })));
      await world.wait(5 * MINUTE);
      expect(world.rows).toMatchObject([{ value: 60, final: true }]);
      world.redeploy(minutely({ ...after, stateVersion: 2 }));
      await world.send('a', { key, value: 1, time: START + 30 * SECOND }, { key, value: 7, time: world.time.now });
      await world.wait(2 * HOUR);
      expect(world.rows.map(({ value }) => value)).toEqual([60, 7]);
      expect(world.logs.find(({ level }) => level === 'WARN').message).toContain('dropped for a new stateVersion');
      expect(world.rejects).toMatchObject([
        { reason: 'late', message: expect.stringContaining('before stateVersion was raised') },
      ]);
    }
  });
});

describe.each([
  ['higher', 0],
  ['lower', -3],
])('a stream that is created again, with %s sequence numbers,', (_name, lives) => {
  const start = (job) => deploy(job, { now: START, polling: 'auto', stream: { firstSequenceNumber: 5_000_000 } });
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
    const world = start(job, { ...options, resultsTable: false, stream: { retentionMs: 2 * DAY } });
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
      const world = start(minutely(), { shards: ['a', 'empty'], stream, preciseTimers, behaviour });
      world.put('a', { value: 1, time: START - 2 * MINUTE }, { value: 1, time: START - 2 * MINUTE + MINUTE });
      await world.wait(preciseTimers ? 110 * SECOND : 200 * SECOND);
      expect(world.finals()[0]).toBe(1);
    },
  );

  it('before startAt holds nothing back', async () => {
    const world = start(minutely(), { shards: ['a', 'b'], startAt: START, stream: { ageMs: DAY } });
    world.stream.put(JSON.stringify({ value: 100, time: START - HOUR }), {
      shardId: 'b',
      arrivalTime: START - 5 * SECOND,
    });
    world.put('a', { value: 1, time: START });
    await world.wait(2 * MINUTE);
    expect(world.finals()).toEqual([1]);
  });

  it('is listed a page at a time', async () => {
    const world = start(minutely(), { shards: ['a', 'b', 'c'], behaviour: { shardsPerPage: 1 } });
    world.put('c', { value: 1, time: START });
    await world.wait(2 * MINUTE);
    expect(world.finals()).toEqual([1]);
  });
});

describe.each([
  ['stream', {}],
  ['queue', { queue: { visibilityMs: MINUTE } }],
])('on a %s', (_source, source) => {
  it.each([
    ['fails', (world) => world.down.add('CreateSchedule')],
    ['hangs', (world) => world.slow.set('CreateSchedule', HOUR)],
  ])('ingestion goes on while CreateSchedule %s', async (_name, spoil) => {
    const world = start(minutely(), source);
    spoil(world);
    const sent = await live(world, 15 * MINUTE, 10 * SECOND);
    expect(finalTotal(world)).toBeGreaterThan(sent / 2);
    expect(world.logs.filter(({ errorMessage, from }) => errorMessage && /ingest/i.test(from))).toEqual([]);
    await world.wait(30 * MINUTE);
    if (source.queue) expect(world.sourceDeadLetters.messages).toEqual([]);
    expect(finalTotal(world)).toBe(sent);
  });

  it.each([
    ['firings', (spend) => ({ aggregate: counting({ result: (total) => spend() ?? total }) })],
    ['keys', (spend) => ({ key: (event) => spend() ?? event.key })],
    ['additions', (spend) => ({ aggregate: counting({ add: (total) => spend() ?? total + 1 }) })],
  ])('1,200 %s of 70 ms each get done', async (_name, slow) => {
    const job = minutely(slow(() => void world.time.spend(70)));
    const world = start(job, { ...source, resultsTable: false });
    world.put('a', ...Array.from({ length: 1200 }, (_, key) => ({ key, value: 1, time: START })));
    await world.wait(15 * MINUTE);
    expect(new Set(world.results.main.map(({ id, value }) => value === 1 && id)).size).toBe(1200);
    expect(errorsOf(world).filter((message) => message.includes('timed out'))).toEqual([]);
  });
});

it("a queue's batch that is committed does not fail for what follows", async () => {
  const world = start(minutely({ trigger: countTrigger(1) }), { polling: 'manual', queue: {} });
  world.before.set('main', async () => void world.down.add('state:PutItem'));
  await world.send('', { value: 1, time: START });
  expect(world.queue.messages).toEqual([]);
  world.before.clear();
  world.down.clear();
  await world.wait(10 * MINUTE);
  expect(world.rows).toMatchObject([{ value: 1 }]);
});

describe('a callback that never returns', () => {
  const forEver = () => {
    for (;;);
  };
  const host = { ...lambdaHost, within: (_ms, work) => lambdaHost.within(500, work) };
  const options = { polling: 'manual', extras: () => ({ host }) };

  it.each([
    ['input', { input: (text) => (text.includes('bad') ? forEver() : JSON.parse(text)) }],
    ['aggregate', { aggregate: counting({ add: (total, event) => (event.bad ? forEver() : total + 1) }) }],
  ])('in the %s leads to its record, and loses nothing', async (_name, stuck) => {
    const world = start(minutely(stuck), options);
    world.put('a', { value: 1, time: START });
    const { SequenceNumber: sequenceNumber } = world.stream.put(`{"bad":1,"value":1,"time":${START}}`, {
      shardId: 'a',
    });
    await expect(world.deliver('a')).rejects.toThrow(`the record ${sequenceNumber} of a, which begins "{\\"bad\\":1,`);
    world.redeploy(minutely(stuck.aggregate ? { aggregate: counting({}) } : {}));
    await world.deliver('a');
    await world.endInput();
    expect(world.finals()).toEqual([2]);
  });

  it('in a timer leads to its key, and spoils no cached state', async () => {
    let isStuck = true;
    const result = (total) => (isStuck && total === 2 ? forEver() : total);
    const world = start(minutely({ aggregate: counting({ result }) }), options);
    await world.send('a', ...['fine', 'stuck', 'stuck'].map((key) => ({ key, time: START })));
    await world.wait(61 * SECOND);
    expect(errorsOf(world)[0]).toContain('a timer of the key "stuck"');
    isStuck = false;
    await world.wait(10 * MINUTE);
    expect(world.finals()).toEqual([1, 2]);
  });
});

it('a slow sink gets each result once', async () => {
  const world = start(minutely(), { resultsTable: false, sinks: { main: 'sqs' } });
  world.slow.set('main', 4 * SECOND);
  world.put('a', ...Array.from({ length: 5000 }, (_, key) => ({ key, value: 1, time: START })));
  await world.wait(10 * MINUTE);
  expect(world.results.main).toHaveLength(5000);
  expect(world.logs.filter(({ level }) => level === 'WARN')).toEqual([]);
});

it.each([1, 3])('the log counts what became of each event, in %i partitions', async (partitions) => {
  const sumOf = (world, name) => world.logs.reduce((total, line) => total + (line[name] ?? 0), 0);
  const options = { partitions, filter: ({ noise }) => !noise, eventId: ({ id, time }) => id ?? time };
  const gaps = start(jobWith({ window: sliding('10s', '30s'), ...options }), { polling: 'manual' });
  await gaps.send(
    'a',
    ...steady(START - MINUTE - 1, START - 1, 5 * SECOND),
    { noise: 1 },
    { value: 1, time: START - 1 },
  );
  expect(['Events', 'OutsideWindows', 'Filtered', 'Repeats'].map((name) => sumOf(gaps, name))).toEqual([4, 8, 1, 1]);

  const overlaps = start(jobWith({ window: sliding('30s', '10s'), ...options }), { polling: 'manual' });
  await overlaps.send('a', ...[5, 15, 50].map((seconds) => ({ value: 1, time: START - seconds * SECOND })));
  expect(['Events', 'PartlyLate', 'LateRejects', 'LateEvents'].map((name) => sumOf(overlaps, name))).toEqual([
    2, 1, 1, 2,
  ]);
});
