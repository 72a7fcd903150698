import {
  continuousEventTimeTrigger,
  continuousProcessingTimeTrigger,
  countTrigger,
  globalWindow,
  session,
  sum,
  tumbling,
} from 'earlyfire';
import { describe, expect, it } from 'vitest';
import { deploy } from '../support/deployment.ts';
import { jobWith } from '../support/script.ts';
import { DAY, finalResults, HOUR, hasPublished, live, MINUTE, SECOND, START, warningsOf } from '../support/traffic.ts';

const STEP = 30 * SECOND;
const job = (options = {}) => jobWith({ window: tumbling('10m'), ...options });
/** The first live event comes half a step into the first window, so each whole window holds 20. */
const start = (options = {}, jobOptions = {}) =>
  deploy(job(jobOptions), { now: START - STEP / 2, polling: 'auto', ...options });
const rowsOf = (world) => world.rows.map(({ value, partial }) => (partial ? `${value} partial` : value));

function expectOneValueForEachId(world) {
  const first = new Map();
  for (const result of world.results.main) {
    expect(result).toEqual(first.get(result.id) ?? result);
    first.set(result.id, result);
  }
}

describe.each([false, true])('with shuffle %s', (shuffle) => {
  it.each(['cold', 'warm'])(
    'a restored table is brought up to date from the stream, in %s containers',
    async (kind) => {
      const world = start({ shuffle }, { trigger: continuousEventTimeTrigger('2m') });
      await live(world, 4 * MINUTE, STEP);
      const backup = world.backUp();
      await live(world, 11 * MINUTE, STEP);
      world.restore(backup);
      if (kind === 'cold') world.redeploy();
      await live(world, 5 * MINUTE, STEP);
      await world.wait(5 * MINUTE);
      expect(rowsOf(world)).toEqual([20, 20]);
      expect(finalResults(world).map(({ value }) => value)).toEqual([20, 20, 20]);
      expectOneValueForEachId(world);
      expect(warningsOf(world)).toEqual([expect.stringContaining('reading the stream again from its stored offsets')]);
      expect(hasPublished(world, 'Failures')).toBe(false);
    },
  );

  it('is brought up to date across a split, though no record comes after the restore', async () => {
    const world = start({ shuffle, shards: ['a', 'b'] });
    await live(world, 2 * MINUTE, STEP);
    const backup = world.backUp();
    await live(world, 2 * MINUTE, STEP);
    world.stream.split('a', 'c', 'd');
    await live(world, 4 * MINUTE, STEP, (n) => 'bcd'[n % 3]);
    await world.wait(10 * SECOND);
    world.restore(backup);
    world.redeploy();
    await world.wait(15 * MINUTE);
    expect(finalResults(world).map(({ value }) => value)).toEqual([16]);
  });

  it('an emptied table is made again as far as the stream reaches, and is partial beyond', async () => {
    const world = start({ shuffle, stream: { retentionMs: 20 * MINUTE } }, { window: tumbling('30m') });
    await live(world, 25 * MINUTE, STEP);
    world.restore();
    world.redeploy();
    await live(world, 35 * MINUTE, STEP);
    await world.wait(5 * MINUTE);
    expect(rowsOf(world)).toEqual(['50 partial', 60]);
    expect(hasPublished(world, 'Failures')).toBe(true);
  });

  it('records that a new mapping skips are read from the stream', async () => {
    const world = start({ shuffle });
    await live(world, 2 * MINUTE, STEP);
    world.mapping.hold();
    await live(world, 3 * MINUTE, STEP);
    world.mapping.startAt = world.time.now + 1;
    world.mapping.release();
    await live(world, 5 * MINUTE, STEP);
    await world.wait(5 * MINUTE);
    expect(rowsOf(world)).toEqual([20]);
  });
});

it('a window that is counted again with less leaves the row of its whole final', async () => {
  const world = start({ stream: { retentionMs: 10 * MINUTE } });
  await live(world, 15 * MINUTE, STEP);
  world.restore();
  await live(world, 5 * MINUTE, STEP);
  await world.wait(5 * MINUTE);
  expect(finalResults(world).map(({ value, partial }) => [value, partial])).toEqual([
    [20, undefined],
    [10, true],
    [20, undefined],
  ]);
  expect(rowsOf(world)).toEqual([20, 20]);
});

it('a later startAt moves the mapping, and the job reads what lies between', async () => {
  const world = start();
  await live(world, 2 * MINUTE, STEP);
  world.mapping.hold();
  await live(world, 3 * MINUTE, STEP);
  await world.wait(SECOND);
  world.redeploy(undefined, { startAt: world.time.now });
  world.mapping.release();
  await world.wait(15 * MINUTE);
  expect(rowsOf(world)).toEqual([10]);
});

it('in processing time, records that are read again go into the windows of their arrival', async () => {
  const world = start({ shards: ['a', 'b'] }, { eventTime: undefined });
  const inTurn = (n) => 'ab'[n % 2];
  await live(world, 4 * MINUTE, STEP, inTurn);
  const backup = world.backUp();
  await live(world, 21 * MINUTE, STEP, inTurn);
  world.restore(backup);
  world.redeploy();
  await live(world, 5 * MINUTE, STEP, inTurn);
  await world.wait(5 * MINUTE);
  expect(finalResults(world).map(({ value }) => value)).toEqual([20, 20, 20, 20, 20]);
  expect(rowsOf(world)).toEqual([20, 20, '20 partial']);
});

it.each([
  ['a tumbling window', tumbling('10m')],
  ['a session', session('1m')],
])('in processing time, an event that a restore moves to %s of its own is in one whole final', async (_, window) => {
  const world = start({}, { window, eventTime: undefined });
  const waitUntil = (ms) => world.wait(START + ms - world.time.now);
  world.put('a', { key: 'other', value: 0 });
  await waitUntil(6 * MINUTE);
  const backup = world.backUp();
  await waitUntil(10 * MINUTE - 1);
  world.put('a', { key: 'k', value: 1 });
  await waitUntil(26 * MINUTE);
  world.restore(backup);
  await waitUntil(40 * MINUTE);
  expect(rowsOf(world).slice(0, 2)).toEqual(['1 partial', 1]);
});

it("a later stage's window that starts in the future gets new ids too", async () => {
  const trigger = continuousProcessingTimeTrigger('1m');
  const days = job({ window: tumbling('1d'), trigger });
  const staged = days.next({ window: tumbling('1h'), trigger, aggregate: sum(({ value }) => value) });
  const world = deploy(staged, { now: START, polling: 'auto', queue: {} });
  await live(world, 3 * MINUTE, STEP);
  await world.wait(10 * SECOND);
  const backup = world.backUp();
  await live(world, 6 * MINUTE, STEP);
  await world.wait(10 * SECOND);
  world.restore(backup);
  await live(world, 4 * MINUTE, STEP);
  expect(world.results.main.at(-1).partial).toBe(true);
  expectOneValueForEachId(world);
});

it("reading again goes on within a shard's empty history, where the invocation before had got to", async () => {
  const stream = { ageMs: 2 * DAY, retentionMs: 30 * DAY };
  const world = start({ timeoutMs: 20 * SECOND, shards: ['a', 'b'], stream }, { window: tumbling('1d') });
  const put = (shardId, time) => world.stream.put(JSON.stringify({ value: 1, time }), { shardId, arrivalTime: time });
  put('b', START - 40 * HOUR);
  for (let hours = 40; hours > 0; hours--) put('a', START - hours * HOUR);
  await world.wait(20 * MINUTE);
  world.restore();
  world.put('a', { value: 1, time: world.time.now });
  await world.wait(20 * MINUTE);
  expect(world.isDrained).toBe(true);
});

it('reading again goes on over as many invocations as it takes', async () => {
  const world = start({ timeoutMs: 20 * SECOND }, { window: tumbling('1d') });
  for (let hour = 0; hour < 12; hour++) {
    await world.wait(HOUR);
    world.put('a', { value: 1, time: world.time.now });
  }
  await world.wait(MINUTE);
  world.restore();
  world.slow.set('GetRecords', 3 * SECOND);
  world.put('a', { value: 1, time: world.time.now });
  await world.wait(DAY);
  expect(
    world.logs.filter(({ errorMessage }) => errorMessage?.includes('still reading the stream again')).length,
  ).toBeGreaterThan(1);
  expect(rowsOf(world)).toEqual([13]);
});

it("a queue's restored job marks the windows that lost messages, and no later one", async () => {
  const world = start({ queue: {} });
  await live(world, 4 * MINUTE, STEP);
  await world.wait(10 * SECOND);
  const backup = world.backUp();
  await live(world, 3 * MINUTE, STEP);
  await world.wait(10 * SECOND);
  world.restore(backup);
  world.redeploy();
  await live(world, 12 * MINUTE, STEP);
  await world.wait(15 * MINUTE);
  expect(rowsOf(world)).toEqual(['13 partial', 19]);
  expect(hasPublished(world, 'Failures')).toBe(true);
});

it("a global window's row goes on rising after a restore", async () => {
  const world = start({}, { window: globalWindow(), trigger: countTrigger(1) });
  await live(world, MINUTE, STEP);
  const backup = world.backUp();
  await live(world, 2 * MINUTE, STEP);
  world.restore(backup);
  await live(world, MINUTE, STEP);
  await world.wait(MINUTE);
  expect(rowsOf(world)).toEqual([8]);
  expectOneValueForEachId(world);
});

it('a busy job reads the stream for its first batch, and not for the others', async () => {
  const world = start({ heartbeat: false }, { window: tumbling('1h') });
  await live(world, 5 * MINUTE, 2 * SECOND);
  expect(world.callNames('GetRecords')).toHaveLength(1);
  const ofIngest = ({ resource, caller }) => resource === 'recovery' && caller.startsWith('ingest');
  expect(world.callNames(ofIngest)).toEqual(['recovery:GetObject', 'recovery:PutObject']);
});

it('a container that cannot read the witness applies nothing', async () => {
  const world = start({ polling: 'manual' });
  world.down.add('recovery');
  await expect(world.send('a', { value: 1, time: START })).rejects.toThrow('recovery is down');
  expect(world.stateTable.items()).toEqual([]);
});

it('records that a new mapping skips are found in a shard that had had none, after hours with no heartbeat', async () => {
  const world = start({ shards: ['a', 'b'], heartbeat: false }, { window: globalWindow(), trigger: countTrigger(1) });
  const put = (shardId) => world.put(shardId, { value: 1, time: world.time.now });
  put('a');
  await world.wait(3 * HOUR);
  world.mapping.hold();
  put('b');
  await world.wait(3 * HOUR);
  world.mapping.startAt = world.time.now;
  world.mapping.release();
  put('b');
  await world.wait(10 * MINUTE);
  expect(rowsOf(world)).toEqual([3]);
});
