import { tumbling } from 'earlyfire';
import { createTestDriver } from 'earlyfire/testing';
import { describe, expect, it } from 'vitest';
import { Random } from '../../src/account/random.ts';
import { InProcessRun } from '../../src/runtime/in-process/run.ts';
import { lagOf, newUploads, noteUpload } from '../../src/runtime/watermarks/uploads.ts';
import { deploy } from '../support/deployment.ts';
import { jobWith } from '../support/script.ts';
import { DAY, finalTotal, HOUR, live, MINUTE, SECOND, START, steady } from '../support/traffic.ts';

const windowsOf = (size, eventTime = {}, options = {}) =>
  jobWith({ window: tumbling(size), eventTime: { of: (event) => event.time, ...eventTime }, ...options });

const start = (job, options = {}) => deploy(job, { now: START, polling: 'auto', heartbeat: false, ...options });

/** Uploads the events since the last upload, each time after the next of `pauses`. */
async function upload(world, pauses, stepMs, shards = ['a']) {
  let [sentThrough, sent] = [START, 0];
  for (const pauseMs of pauses) {
    await world.wait(pauseMs);
    for (const event of steady(sentThrough, world.time.now, stepMs)) {
      world.put(shards[sent++ % shards.length], event);
      sentThrough = event.time;
    }
  }
  return sent;
}

/** How long after now the last window closes. */
async function closesAfter(world, total) {
  const from = world.time.now;
  while (finalTotal(world) < total && world.time.now - from < HOUR) await world.wait(SECOND);
  return world.time.now - from;
}

describe.each([
  ['every 25 s', '10s', 25 * SECOND, 10 * SECOND, SECOND],
  ['every minute', '1m', MINUTE, 20 * SECOND, SECOND],
  ['every 5 minutes', '5m', 5 * MINUTE, MINUTE, 5 * SECOND],
  ['every day', '1h', DAY, 40 * MINUTE, 10 * MINUTE],
])('a producer that uploads %s, sometimes late,', (_name, size, periodMs, lateMs, stepMs) => {
  const pauses = [0, lateMs, -lateMs, 0, 0, 0, 0, lateMs, 0].map((offMs) => periodMs + offMs);

  it.each([
    ['one shard', {}, {}],
    ['three shards and two partitions', { shards: ['a', 'b', 'c'] }, { partitions: 2 }],
    ['a queue', { queue: {}, behaviour: { shufflesQueues: true }, batchSize: 20 }, {}],
  ])('loses nothing on %s', async (_source, options, jobOptions) => {
    const world = start(windowsOf(size, {}, jobOptions), options);
    const sent = await upload(world, pauses, stepMs, options.shards);
    await world.wait(2 * periodMs + HOUR);
    expect(world.rejects).toEqual([]);
    expect(finalTotal(world)).toBe(sent);
  });

  it('loses nothing on standard input', () => {
    const run = new InProcessRun(windowsOf(size), { result() {}, failure() {} }, { now: START, watermarks: 'auto' });
    let now = START;
    for (const pauseMs of pauses) {
      const events = steady(now, now + pauseMs, stepMs);
      now += pauseMs;
      run.advanceClock(now);
      expect(events.flatMap((event) => run.accept(event))).toEqual([]);
    }
  });
});

it('an upload no longer than maxOutOfOrder may be late too', async () => {
  const world = start(windowsOf('10s', { maxOutOfOrder: '1m' }));
  await upload(
    world,
    [60, 60, 60, 60, 60, 60, 60, 85, 60].map((seconds) => seconds * SECOND),
    SECOND,
  );
  await world.wait(HOUR);
  expect(world.rejects).toEqual([]);
});

describe('the last window closes as promptly as with a fixed idleTimeout', () => {
  const random = () => new Random(7);
  const cases = {
    'after live traffic': (world) => live(world, 3 * MINUTE, SECOND),
    'after sparse live traffic': (world) => live(world, 20 * MINUTE, 100 * SECOND),
    'after live traffic out of order, with a straggler': async (world, draw = random()) => {
      for (let n = 0; n < 200; n++) {
        await world.wait(SECOND);
        world.put('a', { value: 1, time: world.time.now - draw.int(0, 20_000) });
      }
      world.put('a', { value: 0, time: START });
      return 200;
    },
    'after a replay of an old file': async (world) => {
      world.put('a', ...steady(START - 3 * DAY, START - 2 * DAY, HOUR));
      return 24;
    },
    'after an old file, and one live event': async (world) => {
      world.put('a', ...steady(START - 300 * DAY, START - 299 * DAY, HOUR));
      return 24 + (await live(world, 5 * SECOND, 5 * SECOND));
    },
    "after this morning's file, and one live event": async (world) => {
      world.put('a', ...steady(START - 6 * HOUR, START - 5 * HOUR, 10 * MINUTE));
      return 6 + (await live(world, 20 * SECOND, 20 * SECOND));
    },
    'after a backfill up to the present, and then live traffic': async (world) => {
      world.put('a', ...steady(START - DAY, START, HOUR));
      return 24 + (await live(world, 2 * MINUTE, SECOND));
    },
  };

  it.each(Object.keys(cases))('%s', async (name) => {
    const delays = [];
    for (const idleTimeout of [undefined, '30s']) {
      const world = start(windowsOf('1m', { maxOutOfOrder: '20s', idleTimeout }));
      delays.push(await closesAfter(world, await cases[name](world)));
    }
    expect(delays[0]).toBe(delays[1]);
    expect(delays[0]).toBeLessThanOrEqual(85 * SECOND);
  });
});

describe('what cannot be foreseen is learnt', () => {
  it('from sparse uploads', async () => {
    const world = start(windowsOf('30m'));
    const random = new Random(11);
    for (let round = 0; round < 60; round++) {
      await world.wait(10 * MINUTE + (round === 0 ? 5 * MINUTE : 0));
      const delayMs = round < 2 ? 9 * round * MINUTE : random.int(0, 10 * MINUTE - 1);
      world.put('a', { value: 1, time: world.time.now - delayMs, round });
    }
    await world.wait(HOUR);
    expect(world.rejects).toEqual([]);
    expect(finalTotal(world)).toBe(60);
  });

  it("from a daily upload of yesterday's events", async () => {
    const world = start(windowsOf('1h'), { now: START + 30 * MINUTE });
    for (let day = 1; day <= 5; day++) {
      await world.wait(DAY);
      world.put(
        'a',
        ...steady(world.time.now - DAY - 6 * HOUR, world.time.now - 6 * HOUR, 20 * MINUTE).map((event) => ({
          ...event,
          day,
        })),
      );
    }
    await world.wait(2 * DAY);
    expect(new Set(world.rejects.map(({ record }) => JSON.parse(record).day))).toEqual(new Set([2]));
    expect(finalTotal(world)).toBe(360 - world.rejects.length);
  });

  it('from two producers out of phase', async () => {
    const world = start(windowsOf('2m'));
    for (let round = 0; round < 10; round++) {
      world.put('a', { value: 1, time: world.time.now });
      await world.wait(5 * MINUTE);
      world.put('a', { value: 1, time: world.time.now - 4 * MINUTE, round });
      await world.wait(5 * MINUTE);
    }
    await world.wait(HOUR);
    expect(world.rejects.map(({ record }) => JSON.parse(record).round)).toEqual([0]);
    expect(finalTotal(world)).toBe(19);
  });
});

describe('the clock does not wait for uploads', () => {
  it('with an idleTimeout that is set', async () => {
    const world = start(windowsOf('1m', { idleTimeout: '30s' }));
    await upload(world, [5 * MINUTE, 5 * MINUTE], SECOND);
    await world.wait(MINUTE);
    expect(world.rejects[0].message).toBe(
      'The timestamp 2026-01-05T00:05:01Z is 58 seconds behind the watermark, 2026-01-05T00:05:59.999Z, and ' +
        'its window has closed. The clock moved the watermark while the source was silent. If the producer uploads ' +
        'from a buffer, set eventTime.waitForUploads to true: it is off by default once idleTimeout is set. If the ' +
        'producer pauses and then sends older events, raise eventTime.idleTimeout or set eventTime.followClock to false.',
    );
  });

  it('in the test driver', () => {
    const driver = createTestDriver(windowsOf('1h'), { now: START });
    for (const event of steady(START - HOUR, START, MINUTE)) driver.send(event);
    driver.advanceClock(START + HOUR);
    expect(driver.results.map(({ value }) => value)).toEqual([59, 1]);
  });
});

it('followClock: false lifts an unused shard, and leaves the last window open', async () => {
  const world = start(windowsOf('1m', { followClock: false }), { shards: ['a', 'unused'] });
  await live(world, 150 * SECOND, SECOND);
  await world.wait(DAY);
  expect(world.finals()).toEqual([59, 60]);
  world.put('a', { value: 100, time: START + 151 * SECOND }, { value: 0, time: START + 3 * MINUTE });
  await world.wait(MINUTE);
  expect(world.finals()).toEqual([59, 60, 131]);
});

it.each([
  [{ followClock: 'no' }, 'eventTime.followClock is "no". Give true or false.'],
  [{ followClock: true, idleTimeout: false }, 'with idleTimeout false the clock never starts'],
])('refuses %o', (eventTime, message) => {
  expect(() => windowsOf('1m', eventTime)).toThrow(message);
});

describe('what is taken for a buffer', () => {
  /** The clock's lag after events given as `[timestamp, arrival]`, in seconds. */
  function lagAfter(events) {
    const [uploads, rules] = [newUploads(), { maxOutOfOrderMs: 0 }];
    const clock = { greatest: -Infinity, lastCountedAt: -Infinity };
    for (const [timestamp, arrival] of events.map((pair) => pair.map((seconds) => seconds * 1000))) {
      noteUpload(uploads, clock, rules, timestamp, arrival);
      Object.assign(clock, { greatest: Math.max(clock.greatest, timestamp), lastCountedAt: arrival });
    }
    return lagOf(uploads, clock, rules);
  }

  const atOnce = (timestamps, arrival) => timestamps.map((timestamp) => [timestamp, arrival]);

  it('a batch of a few seconds is no buffer', () => {
    expect(lagAfter(atOnce([97, 98, 99, 100], 100))).toBe(0);
  });

  it('a straggler at the start of a burst is no buffer', () => {
    expect(lagAfter([[0, 0], ...atOnce([100, -50], 100)])).toBe(0);
  });

  it('an upload is a buffer in whatever order its events come', () => {
    expect(lagAfter(atOnce([40, 100, 70, 55, 85], 100))).toBe(lagAfter(atOnce([40, 55, 70, 85, 100], 100)));
  });

  it('live traffic disproves a buffer', () => {
    const live = Array.from({ length: 90 }, (_, second) => [101 + second, 101 + second]);
    expect(lagAfter(atOnce([40, 55, 70, 85, 100], 100))).toBeGreaterThan(0);
    expect(lagAfter([...atOnce([40, 55, 70, 85, 100], 100), ...live])).toBe(0);
  });

  it('many live events in one second do not disprove a buffer', () => {
    const sparse = [125, 150, ...Array.from({ length: 10 }, (_, tenth) => 170 + tenth / 10)];
    const events = [...atOnce([40, 55, 70, 85, 100], 100), ...sparse.map((second) => [second, second])];
    const later = atOnce([210], 210);
    expect(lagAfter([...atOnce([-60, -45, -30, -15, 0], 0), ...events, ...later])).toBeGreaterThan(0);
  });
});
