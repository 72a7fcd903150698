import { calendar, countTrigger, defineProcess, globalWindow, tumbling } from 'earlyfire';
import { describe, expect, it } from 'vitest';
import { deploy } from '../support/deployment.ts';
import { jobWith } from '../support/script.ts';
import { DAY, finalResults, HOUR, hasPublished, live, MINUTE, SECOND, START, warningsOf } from '../support/traffic.ts';

const hourly = (options = {}) => jobWith({ window: tumbling('1h'), ...options });
const start = (job, options = {}) => deploy(job, { now: START, polling: 'auto', ...options });
const finalsOf = (world) => finalResults(world).map(({ value, partial }) => (partial ? `${value} partial` : value));
const at = (time, more = {}) => ({ value: 1, time, ...more });

describe('before the job began', () => {
  it('a raised stateVersion is no loss, though the job was never silent within the retention', async () => {
    const running = (stateVersion) => jobWith({ window: globalWindow(), trigger: countTrigger(5), stateVersion });
    const world = start(running(1), { stream: { retentionMs: 20 * MINUTE } });
    await live(world, 30 * MINUTE, MINUTE);
    world.redeploy(running(2));
    await live(world, 6 * MINUTE, MINUTE);
    expect(world.results.main.filter(({ partial }) => partial)).toEqual([]);
    expect(hasPublished(world, 'Failures')).toBe(false);
  });

  it('startAt makes the window that holds it partial, and no other', async () => {
    const world = start(hourly(), { startAt: START + 30 * MINUTE, now: START + 31 * MINUTE });
    await live(world, 80 * MINUTE, 10 * MINUTE);
    await world.wait(HOUR);
    expect(finalsOf(world)).toEqual(['2 partial', 6]);
    expect(hasPublished(world, 'Failures')).toBe(false);
  });

  it('so does history that the stream has dropped, without an alarm', async () => {
    const world = start(hourly(), { now: START + 30 * MINUTE, stream: { ageMs: 3 * DAY }, shards: ['a', 'unused'] });
    for (const time of [START - DAY + 45 * MINUTE, START - DAY + 65 * MINUTE]) {
      world.stream.put(JSON.stringify(at(time)), { shardId: 'a', arrivalTime: time });
    }
    await world.wait(2 * HOUR);
    expect(finalsOf(world)).toEqual(['1 partial', 1]);
    expect(hasPublished(world, 'Failures')).toBe(false);
  });

  it('a stream that has dropped nothing leaves old timestamps whole', async () => {
    const world = start(hourly());
    world.put('a', at(START - 30 * DAY));
    await world.wait(2 * HOUR);
    expect(finalsOf(world)).toEqual([1]);
  });

  it('a raised stateVersion makes the open window partial, and a global window not', async () => {
    for (const [options, expected] of [
      [{}, ['2 partial', 5]],
      [{ window: globalWindow({ expireAfter: '30m' }), trigger: countTrigger(100) }, [7]],
    ]) {
      const world = start(hourly(options));
      await live(world, 30 * MINUTE, 10 * MINUTE);
      await world.wait(MINUTE);
      world.redeploy(hourly({ ...options, stateVersion: 2 }));
      await live(world, 70 * MINUTE, 10 * MINUTE);
      await world.wait(HOUR);
      expect(finalsOf(world)).toEqual(expected);
    }
  });

  it('after it, allowed lateness takes what it would have, and opens nothing that had closed', async () => {
    const lenient = (stateVersion) => hourly({ allowedLateness: '45m', onClose: 'always', stateVersion });
    const world = start(lenient(1), { now: START + 150 * MINUTE, polling: 'manual' });
    await world.send('a', at(START + 150 * MINUTE));
    world.redeploy(lenient(2));
    await world.send('a', at(START + 140 * MINUTE), at(START + 110 * MINUTE), at(START + 50 * MINUTE));
    await world.endInput();
    expect(finalResults(world).map(({ window, partial }) => [(window.start - START) / HOUR, partial])).toEqual([
      [1, true],
      [2, true],
    ]);
    expect(world.rejects.map(({ record }) => JSON.parse(record).time)).toEqual([START + 50 * MINUTE]);
  });

  it('more lateness than the stateVersion before had does not open its closed windows', async () => {
    const world = start(hourly(), { now: START + 70 * MINUTE, polling: 'manual' });
    await world.send('a', at(START + 10 * MINUTE), at(START + 70 * MINUTE));
    world.redeploy(hourly({ allowedLateness: '1h', stateVersion: 2 }));
    await world.send('a', at(START + 20 * MINUTE));
    expect(world.rejects).toMatchObject([{ reason: 'late' }]);
  });

  it('a job that has read nothing can still be changed at will', async () => {
    const world = start(hourly({ partitions: 2 }));
    await world.wait(11 * MINUTE);
    world.redeploy(jobWith({ window: tumbling('1m') }));
    await live(world, MINUTE, MINUTE);
    await world.wait(5 * MINUTE);
    expect([finalsOf(world), warningsOf(world)]).toEqual([[1], []]);
  });
});

describe('records that expire unread', () => {
  const weekly = () => jobWith({ window: calendar('week') });
  const RETENTION = { retentionMs: HOUR };

  it.each([
    ['a stream', { stream: RETENTION }],
    ['a shuffled stream', { stream: RETENTION, shuffle: true }],
    ['a queue', { queue: RETENTION }],
  ])('of %s make the windows that were open partial, with an alarm', async (_name, options) => {
    const world = start(jobWith({ window: tumbling('3h') }), options);
    await live(world, 20 * MINUTE, 10 * MINUTE);
    await world.wait(MINUTE);
    world.mapping.hold();
    await live(world, 100 * MINUTE, 10 * MINUTE);
    await world.wait(5 * MINUTE);
    world.mapping.release();
    await live(world, HOUR, 10 * MINUTE);
    await world.wait(3 * HOUR);
    expect(finalsOf(world)).toEqual(['13 partial', 1]);
    expect(warningsOf(world).filter((message) => message.includes('may have expired'))).toHaveLength(1);
    expect(hasPublished(world, 'Failures')).toBe(true);
  });

  it.each([false, true])('are announced within the hour with no window open (shuffle: %s)', async (shuffle) => {
    const world = start(hourly({ eventTime: undefined }), { shuffle });
    world.mapping.hold();
    await world.wait(3 * HOUR);
    expect(hasPublished(world, 'UnreadSeconds')).toBe(false);
    world.put('a', at(0));
    await world.wait(21 * MINUTE);
    expect(hasPublished(world, 'UnreadSeconds')).toBe(true);
  });

  it.each([
    [20, 2],
    [26, '1 partial'],
  ])('are saved by a retention that is raised after %i hours only if that is in time', async (hours, total) => {
    const world = start(weekly(), { heartbeat: false });
    await live(world, MINUTE, MINUTE);
    await world.wait(MINUTE);
    world.mapping.hold();
    await live(world, MINUTE, MINUTE);
    await world.wait(hours * HOUR);
    world.stream.retentionMs = 7 * DAY;
    await world.wait(DAY);
    world.mapping.release();
    await world.wait(6 * DAY);
    expect(finalsOf(world)).toEqual([total]);
  });

  it.each([
    ['a stream', { stream: RETENTION, shards: ['a', 'unused'] }],
    ['a queue', { queue: RETENTION }],
  ])('are not suspected of %s that is silent for longer than its retention', async (_name, options) => {
    const world = start(jobWith({ window: tumbling('6h') }), options);
    await live(world, 5 * HOUR, 2.5 * HOUR);
    await world.wait(2 * HOUR);
    expect([finalsOf(world), warningsOf(world)]).toEqual([[2], []]);
  });

  it('may have been in a stream that was deleted', async () => {
    const world = start(hourly());
    await live(world, MINUTE, MINUTE);
    await world.wait(2 * MINUTE);
    world.stream.recreate();
    await live(world, MINUTE, MINUTE);
    await world.wait(HOUR);
    expect(finalsOf(world)).toEqual(['2 partial']);
  });
});

describe('a producer whose clock is years slow, alone on a shard', () => {
  const YEARS = 2000 * DAY;
  const traffic = async (world, minutes, behindMs) => {
    for (let step = 0; step < 3 * minutes; step++) {
      world.put('a', at(world.time.now, { key: 'healthy' }));
      world.put('b', at(world.time.now - behindMs, { key: 'slow' }));
      await world.wait(20 * SECOND);
    }
  };

  it('does not hold a watermark that is past all its records', async () => {
    const job = defineProcess({
      name: 'test',
      key: (event) => event.key,
      eventTime: { of: (event) => event.time },
      onEvent: (event, context) =>
        void (event.key === 'healthy' && context.registerEventTimeTimer(event.time + MINUTE)),
      onEventTime: (time, context) => context.emit(time),
    });
    const world = start(job, { shards: ['a', 'b'] });
    await traffic(world, 2, 0);
    await traffic(world, 5, YEARS);
    expect(world.finals().at(-1)).toBeGreaterThan(START + 5 * MINUTE);
  });

  it('is named, with an alarm, where it does hold it', async () => {
    const world = start(jobWith({ window: tumbling('1m') }), { shards: ['a', 'b'] });
    await traffic(world, 21, YEARS);
    expect(Math.max(...world.logs.map((line) => line.OverdueSeconds ?? 0))).toBeGreaterThan(930);
    expect(warningsOf(world)).toContainEqual(expect.stringContaining('because b holds the watermark'));
  });
});

it.each([false, true])('an outage of Scheduler sets off an alarm (shuffle: %s)', async (shuffle) => {
  const world = start(hourly(), { shuffle });
  world.down.add('CreateSchedule');
  await live(world, 16 * MINUTE, MINUTE);
  await world.heartbeat().catch(() => {});
  await world.wait(MINUTE);
  expect(hasPublished(world, 'Failures')).toBe(true);
  expect(warningsOf(world)).toContainEqual(expect.stringContaining('Scheduler has been refusing'));
});
