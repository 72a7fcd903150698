import { continuousEventTimeTrigger, globalWindow, tumbling } from 'earlyfire';
import { createTestDriver } from 'earlyfire/testing';
import { describe, expect, it } from 'vitest';
import { InProcessRun } from '../../src/runtime/in-process/run.ts';
import { RecentIds } from '../../src/runtime/recent-ids.ts';
import { clearThroughAfter, newQueueFlow, noteMessages, oldestLately } from '../../src/runtime/sources/queue/flow.ts';
import { deploy } from '../support/deployment.ts';
import { jobWith } from '../support/script.ts';
import { DAY, HOUR, MINUTE, SECOND, START } from '../support/traffic.ts';

const tenSeconds = (options = {}) => jobWith({ window: tumbling('10s'), ...options });
const start = (job, options = {}) => deploy(job, { now: START, heartbeat: false, ...options });
const at = (time) => ({ value: 1, time });

it('late events do not keep the clock from closing a window', () => {
  const driver = createTestDriver(tenSeconds(), { now: START });
  driver.send(at(START));
  for (let step = 1; step <= 4; step++) {
    driver.advanceClock(START + step * 10 * SECOND);
    driver.send(at(START - HOUR));
  }
  expect(driver.results).toHaveLength(1);
});

it('a run counts what it filtered, and measures the disorder', () => {
  const output = { result() {}, failure() {} };
  const run = new InProcessRun(tenSeconds({ filter: ({ value }) => value > 0 }), output, {
    now: START,
    watermarks: 'auto',
  });
  for (const event of [at(START - 1), at(START - 8), { value: 0 }]) run.accept(event);
  expect([run.counts.filtered, run.maxDisorderMs]).toEqual([1, 7]);
});

describe('a late reject', () => {
  const blamed = (...minutes) => {
    const driver = createTestDriver(tenSeconds(), { now: START + DAY });
    for (const minute of minutes) driver.send(at(START + minute * MINUTE));
    return driver.rejects[0].message;
  };

  it('blames a leap, though the watermark has moved a little since', () => {
    expect(blamed(0, 60, 60.5, 30)).toContain('at once by send() number 2');
  });

  it('does not blame a leap that stopped short of it', () => {
    expect(blamed(0, 60, 60.9, 60.3)).toContain('moved by send() number 3');
  });

  it('blames the first of two records with one timestamp', () => {
    expect(blamed(0, 0.5, 0.5, 0)).toContain('moved by send() number 2');
  });
});

it('a closed shard is asked about within seconds, though an open one would be given its idle timeout', async () => {
  const world = start(tenSeconds({ eventTime: { of: ({ time }) => time, idleTimeout: '10m' } }));
  await world.send('a', at(START - MINUTE));
  world.stream.split('a', 'b', 'c');
  await world.send('b', at(START));
  await world.send('c', at(START));
  await world.wait(SECOND);
  expect(world.finals()).toEqual([1]);
});

it('a check that brings the watermark exactly to a timer runs it', async () => {
  const world = start(tenSeconds({ eventTime: { of: ({ time }) => time, followClock: false } }), {
    shards: ['a', 'b'],
  });
  await world.send('a', at(START - SECOND), at(START));
  await world.wait(32 * SECOND);
  expect(world.finals()).toEqual([1]);
});

it('the log says for how long a timer has been overdue', async () => {
  const world = start(tenSeconds(), { shards: ['a', 'b'] });
  world.put('b', at(START));
  await world.send('a', at(START - MINUTE), at(START));
  await world.wait(2 * MINUTE);
  await world.heartbeat();
  expect(world.logs.at(-1).OverdueSeconds).toBe(120);
});

it('the log warns of ticks that were left out', async () => {
  const world = start(jobWith({ window: globalWindow(), trigger: continuousEventTimeTrigger('1s') }), {
    resultsTable: false,
  });
  await world.send('a', at(0), at(START));
  expect(world.logs.filter(({ message }) => message?.includes('were left out'))).not.toEqual([]);
});

it("a batch does not wait for a search through a shard's empty history", async () => {
  const job = tenSeconds({ eventTime: { of: ({ time }) => time, idleTimeout: '5s' } });
  const stream = { ageMs: 7 * DAY, retentionMs: 7 * DAY };
  const world = start(job, { shards: ['a', 'b'], stream });
  await world.send('a', at(START - MINUTE));
  await world.wait(6 * SECOND);
  await world.send('a', at(START));
  expect(world.callNames('GetRecords')).not.toEqual([]);
  expect(world.time.now - START).toBeLessThan(12 * SECOND);
});

it('a wake-up that could not arm the next one fails, so that Lambda repeats it', async () => {
  const world = start(tenSeconds({ eventTime: undefined }));
  world.down.add('CreateSchedule');
  await world.send('a', { value: 1 });
  await expect(world.heartbeat()).rejects.toThrow('CreateSchedule');
});

it('a step that a slow sink keeps busy ends before its time-out', async () => {
  const world = start(tenSeconds(), { timeoutMs: 12 * SECOND });
  world.slow.set('main', 13 * SECOND);
  await world.send('a', at(START - MINUTE), at(START));
  expect(world.ingest.usage.errors).toBe(0);
});

it('ids take no memory once they have expired', () => {
  const ids = new RecentIds(HOUR);
  ids.add('an id', 0);
  ids.expire(2 * HOUR);
  expect(ids.size).toBe(0);
});

describe("a queue's counts", () => {
  const timing = { visibilityMs: 30 * SECOND };
  const EMPTY = { visible: 0, inFlight: 0, delayed: 0 };
  /** Checks every 16 s, and gives how far the queue is clear after the last. */
  const watch = (flow, seconds, counts, heardAt = 0) =>
    seconds.map((second) => clearThroughAfter(flow, timing, { counts, at: second * SECOND, heardAt })).at(-1);

  it('that were zero are no longer believed once a message from before them arrives', () => {
    const flow = newQueueFlow();
    watch(flow, [100, 116, 132, 148], EMPTY);
    noteMessages(flow, timing, 1, 50 * SECOND, 150 * SECOND);
    expect(watch(flow, [164], EMPTY)).toBe(-Infinity);
  });

  it('clear a busy queue up to the settling time ago, from a delay and a delivery before the first check', () => {
    const flow = newQueueFlow();
    noteMessages(flow, timing, 10, 100 * SECOND, 100 * SECOND);
    const counts = { ...EMPTY, inFlight: 1, delayMs: 40 * SECOND };
    const whileDelivering = [100, 116, 132, 148, 164].map((second) => watch(flow, [second], counts, second * SECOND));
    expect(whileDelivering.at(-1)).toBe((164 - 90 - 40) * SECOND);
    // Over 30 s with a message waiting and none delivered.
    expect(watch(flow, [180, 196], counts, 164 * SECOND)).toBe(-Infinity);
  });

  it('are not held back by a message that was applied minutes ago', () => {
    const flow = newQueueFlow();
    noteMessages(flow, timing, 1, 0, 0);
    expect(oldestLately(flow, timing, 2 * MINUTE)).toBe(Infinity);
  });
});
