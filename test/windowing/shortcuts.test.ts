import {
  continuousEventTimeTrigger,
  countOrTimeTrigger,
  countTrigger,
  distinctCount,
  eventTimeTrigger,
  globalWindow,
  session,
  sliding,
  tumbling,
} from 'earlyfire';
import { createTestDriver } from 'earlyfire/testing';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { check } from '../input/helpers.ts';
import { createReloadingDriver } from '../support/reloading-driver.ts';
import { jobWith, play } from '../support/script.ts';

const manual = (options) => createTestDriver(jobWith(options), { now: 0, watermarks: 'manual' });

describe('a built-in trigger', () => {
  const step = fc.oneof(
    { weight: 4, arbitrary: fc.nat(60).map((time) => `1@${time}`) },
    { weight: 1, arbitrary: fc.nat(60).map((time) => `W${time}`) },
  );
  const windows = fc.constantFrom(tumbling(20), sliding(25, 10), session(8), globalWindow());

  it.each([
    ['event time', eventTimeTrigger()],
    ['continuous', continuousEventTimeTrigger(6)],
    ['count', countTrigger(4)],
    ['count or time', countOrTimeTrigger({ count: 4, interval: 7 })],
  ])('fires as a copy of it does, which is asked about every event: %s', (_name, trigger) => {
    const scripts = fc.array(step, { minLength: 10, maxLength: 60, size: 'max' });
    check(
      fc.property(windows, fc.constantFrom(0, 15), scripts, (window, lateness, steps) => {
        const options = { window, allowedLateness: window.kind === 'global' ? 0 : lateness };
        const script = `${steps.join(' ')} end`;
        const expected = play({ ...options, trigger: { ...trigger } }, script).results;
        expect(play({ ...options, trigger }, script).results).toEqual(expected);
      }),
    );
  });
});

describe('keys', () => {
  it('are the same exactly when their texts are', () => {
    const keys = [7, '7', '07', '7.0', ' 7', 0, -0, '0', '00', '', '-0', -7, '-7', 7.5, '7.5', ':', '/', 10, '1e1'];
    keys.push(999_999_999, '999999999', 1e9, '1000000000', 2 ** 32 + 7, '4294967303');
    const expected = {};
    for (const key of keys) expected[String(key)] = (expected[String(key)] ?? 0) + 1;
    for (const window of [tumbling(10), session(10), sliding(10, 10)]) {
      for (const driver of [manual({ window }), createReloadingDriver(jobWith({ window }))]) {
        for (const key of keys) driver.send({ key, value: 1, time: 0 });
        driver.end();
        expect(driver.results.map(({ key, value }) => [key, value]).sort()).toEqual(Object.entries(expected).sort());
      }
    }
  });

  it.each([tumbling(10), session(10), sliding(20, 10), sliding(25, 10)])('must be well formed: %o', (window) => {
    const driver = manual({ window });
    for (const time of [0, 1]) driver.send({ key: 'a\ud83d', value: 1, time });
    driver.end();
    expect(driver.results).toEqual([]);
    expect(driver.rejects.map(({ reason, message }) => `${reason} ${message.slice(0, 4)}`)).toEqual([
      'invalid key:',
      'invalid key:',
    ]);
  });
});

it('a large distinct count is exact through growth, rollback and storage', () => {
  const { aggregator } = distinctCount((item) => item);
  const { storage } = aggregator;
  const item = fc.oneof(
    { weight: 8, arbitrary: fc.integer({ min: -20, max: 6000 }) },
    fc.constantFrom(0, 1.5, 2 ** 31 - 1, 2 ** 31, 2 ** 32 + 1, '1', '2', true),
  );
  const batch = fc.tuple(fc.array(item, { minLength: 50, maxLength: 700, size: 'max' }), fc.boolean());
  check(
    fc.property(fc.array(batch, { minLength: 4, maxLength: 10 }), (batches) => {
      const expected = new Set();
      let contents = aggregator.empty();
      let follower = aggregator.empty();
      for (const [items, isKept] of batches) {
        const mark = storage.mark(contents);
        for (const each of items) contents = aggregator.add(contents, each);
        if (isKept) follower = storage.loadOnto(follower, storage.saveSince(contents, mark));
        else contents = storage.rollBack(contents, mark);
        for (const each of isKept ? items : []) expected.add(each);
      }
      const merged = aggregator.merge(storage.load(storage.save(follower)), contents);
      expect(storage.save(contents).map(JSON.stringify).sort()).toEqual([...expected].map(JSON.stringify).sort());
      expect([contents, follower, merged].map((each) => aggregator.result(each))).toEqual(Array(3).fill(expected.size));
    }),
    60,
  );
});
