import { continuousEventTimeTrigger, countTrigger, defineProcess, globalWindow, json } from 'earlyfire';
import { createTestDriver } from 'earlyfire/testing';
import { describe, expect, it } from 'vitest';
import { DEFAULT_TUNING } from '../../src/runtime/tuning.ts';
import { deploy } from '../support/deployment.ts';
import { jobWith } from '../support/script.ts';
import { MINUTE, START } from '../support/traffic.ts';
import { playEveryWay } from './every-way.ts';

const DAY = 1440 * MINUTE;
const processWith = (options) =>
  defineProcess({ name: 'test', key: (event) => event.key, eventTime: { of: (event) => event.time }, ...options });
const counting = (_, context) => {
  const seen = context.reducingState('seen', (a, b) => a + b);
  seen.add(1);
  context.emit(seen.get());
};

describe('expireAfter counts from the watermark for an event behind it', () => {
  const script = 'W100 1@1 W105 1@6 W114 1@15 W124 1@25';

  it('in a global window', () => {
    const job = jobWith({ window: globalWindow({ expireAfter: 10 }), trigger: countTrigger(1000) });
    expect(playEveryWay(job, script).results).toMatchObject([{ value: 3, time: 124, final: true }]);
  });

  it('in a process', () => {
    const { results } = playEveryWay(processWith({ expireAfter: 10, onEvent: counting }), script);
    expect(results.map(({ value }) => value)).toEqual([1, 2, 3, 1]);
  });

  it('but not for one that only waited for it', () => {
    const job = processWith({ expireAfter: 10, inOrder: true, onEvent: counting });
    expect(playEveryWay(job, '1@1 1@20 W100').results.map(({ value }) => value)).toEqual([1, 1]);
  });
});

describe('expiredTimers', () => {
  const alert = (register) =>
    processWith({ expireAfter: 10, onEvent: ({ value, time }, context) => context[register](time + value) });
  const delayed = {
    onElement: (_event, time, _window, context) => context.registerEventTimeTimer(time + 20) ?? 'continue',
    onEventTime: () => 'fire',
  };
  const expiring = (options) => jobWith({ window: globalWindow({ expireAfter: 10 }), ...options });

  // biome-ignore format: a table
  it.each([
    ['counts a timer after the expiry', alert('registerEventTimeTimer'), 'a:10@1 b:11@1 W50', 1],
    ['counts it at the end of input', alert('registerEventTimeTimer'), '11@1 end', 1],
    ['counts a timer on the clock', alert('registerProcessingTimeTimer'), '99@1 W50', 1],
    ['but not one that the end of input drops anyway', alert('registerProcessingTimeTimer'), '99@1 end', 0],
    ['nor state alone', processWith({ expireAfter: 10, onEvent: counting }), '1@1 W50', 0],
    ["counts a trigger's timer that would have reported events", expiring({ trigger: delayed, onClose: 'never' }), '1@1 W50', 1],
    ['but not when closing reports them', expiring({ trigger: delayed }), '1@1 W50', 0],
    ['nor built-in ticks', expiring({ trigger: continuousEventTimeTrigger(20), onClose: 'never' }), '1@1 W50', 0],
  ])('%s', (_, job, script, expected) => {
    expect(playEveryWay(job, script).counts.expiredTimers).toBe(expected);
  });
});

describe('a chain of overdue timers', () => {
  const periodic = (intervalMs, options = {}) =>
    processWith({
      onEvent: (_, context) => context.registerEventTimeTimer(context.timestamp + intervalMs),
      onEventTime(time, context) {
        context.emit(1);
        context.registerEventTimeTimer(time + intervalMs);
      },
      ...options,
    });
  const started = (job, ...times) => {
    const driver = createTestDriver(job, { watermarks: 'manual' });
    for (const [key, time] of times.entries()) driver.send({ key, time, value: 1 });
    return driver;
  };
  const countOf = (results, wanted) => results.filter(({ key }) => key === wanted).length;

  it('is cut after 10,000, and the other keys go on', () => {
    const driver = started(periodic(MINUTE), 0, START - 3 * MINUTE);
    expect(() => driver.advanceWatermark(START)).toThrow(/^Key "0": The process has run 10000 overdue .* such as 0/);
    expect([countOf(driver.results, '0'), countOf(driver.results, '1')]).toEqual([10_000, 3]);
  });

  it("is cut in a trigger of one's own, and the same wrong clock does not start it again", () => {
    const tick = (time, context) => context.registerEventTimeTimer(time + MINUTE);
    const trigger = {
      onElement: (_event, time, _window, context) => tick(time, context) ?? 'continue',
      onEventTime: (time, _window, context) => tick(time, context) ?? 'fire',
    };
    const driver = started(jobWith({ window: globalWindow(), trigger }), 0);
    expect(() => driver.advanceWatermark(START)).toThrow(/The trigger has run 10000 overdue/);
    driver.send({ key: 0, time: 0, value: 1 });
    expect(() => driver.advanceWatermark(START + 1)).toThrow(/The trigger has run 10000 overdue/);
    expect(driver.results).toHaveLength(10_001);
  });

  it('is cut when it is recent, but millions of steps behind', () => {
    expect(() => started(periodic(1), START - DAY).advanceWatermark(START)).toThrow(/10000 overdue/);
  });

  it.each([
    ['a job that was off for a day, with a timer each second', 1000, DAY],
    ['a hole of two months in a history, with one each minute', MINUTE, 60 * DAY],
    ['ten years, with one each day', DAY, 3650 * DAY],
  ])('is not cut for %s', (_, intervalMs, behindMs) => {
    const driver = started(periodic(intervalMs), START - behindMs);
    driver.advanceWatermark(START);
    expect(driver.results).toHaveLength(behindMs / intervalMs);
  });

  it('is not made of old timers that set no other', () => {
    const job = periodic(1, { key: () => '', onEventTime: (_, context) => context.emit(1) });
    const driver = started(job, ...Array.from({ length: 12_000 }, (_, index) => 12_000 - index));
    driver.advanceWatermark(START);
    expect(driver.results).toHaveLength(12_000);
  });

  it('is not far behind while events wait for the end of input', () => {
    const driver = started(periodic(1000, { inOrder: true }), 0, 12_000_500);
    driver.end();
    expect(countOf(driver.results, '0')).toBe(12_001);
  });

  it('is cut at the same place when deployed, over many commits', async () => {
    const tuning = { ...DEFAULT_TUNING, outputsPerCommit: 700 };
    const aws = deploy(periodic(MINUTE, { input: json() }), {
      now: START,
      polling: 'auto',
      resultsTable: false,
      tuning,
    });
    aws.put('a', { key: 'unset', time: 0 }, { key: 'good', time: START });
    await aws.wait(5 * MINUTE);
    expect(aws.rejects).toMatchObject([{ reason: 'failed', key: 'unset' }]);
    expect(countOf(aws.results.main, 'unset')).toBe(10_000);
    expect(countOf(aws.results.main, 'good')).toBeGreaterThan(0);
  });
});
