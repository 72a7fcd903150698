import {
  aggregate,
  approxDistinctCount,
  combine,
  count,
  countTrigger,
  distinctCount,
  max,
  mean,
  min,
  processWindow,
  reduce,
  session,
  sliding,
  sum,
  topN,
  tumbling,
} from 'earlyfire';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { createReloadingDriver } from '../support/reloading-driver.ts';
import { jobWith, play } from '../support/script.ts';

const SEED = 20_261;
const value = (event) => event.value;
const values = (driver) => driver.results.map((result) => result.value);
const inBothWays = (options, script) => {
  const inProcess = values(play(options, script));
  expect(values(play({}, script, createReloadingDriver(jobWith(options))))).toEqual(inProcess);
  return inProcess;
};
const custom = (functions) =>
  aggregate({ create: () => 0, add: (a) => a, merge: (a) => a, result: (a) => a, ...functions });

const builtIn = {
  count: count(),
  sum: sum(value),
  min: min(value),
  max: max(value),
  mean: mean(value),
  distinct: distinctCount(value),
  about: approxDistinctCount(value),
  top: topN(2, value),
};
const top = [
  { value: 5, count: 2 },
  { value: -1, count: 1 },
];
const expected = { count: 4, sum: 12, min: -1, max: 5, mean: 3, distinct: 3, about: 3, top };

describe('aggregates', () => {
  it('give the same through a merge of sessions', () => {
    const all = combine({
      ...builtIn,
      reduced: reduce((a, b) => Object.assign(a, { value: a.value * b.value })),
      listed: processWindow((events, { window }) => [window.start, ...events.map(value)]),
      own: custom({ add: (total, event) => total + event.value, merge: (a, b) => a + b }),
    });
    expect(inBothWays({ window: session(10), aggregate: all }, '5@1 3@21 5@21 -1@11 end')).toEqual([
      { ...expected, reduced: { value: -75, time: 1 }, listed: [1, 5, 3, 5, -1], own: 12 },
    ]);
  });

  it('give the same from slices', () => {
    const results = inBothWays({ window: sliding(30, 10), aggregate: combine(builtIn) }, '5@1 3@21 5@21 -1@11 end');
    expect(results.map((result) => result.count)).toEqual([1, 2, 4, 3, 2]);
    expect(results[2]).toEqual(expected);
  });

  it('rank the most frequent of many values, ties by value', () => {
    const script = Array.from({ length: 600 }, (_, index) => `${index < 500 ? 500 - index : 7 + (index % 3)}@1`).join(
      ' ',
    );
    const [ranked] = values(play({ window: tumbling(10), aggregate: topN(4, value) }, `${script} end`));
    expect(ranked).toEqual(
      [
        [9, 35],
        [7, 34],
        [8, 34],
        [1, 1],
      ].map(([item, times]) => ({ value: item, count: times })),
    );
  });

  it.each([1000, 40_000, 200_000])('approxDistinctCount keeps to its stated standard error at %i', (size) => {
    const trials = Math.min(Math.ceil(600_000 / size), 30);
    const driver = play({ window: tumbling(10), aggregate: approxDistinctCount(value) }, 'W0');
    for (let key = 0; key < trials; key++) {
      for (let id = 0; id < size; id++) driver.send({ key, value: `user-${key}-${id}`, time: 1 });
    }
    driver.end();
    const errors = values(driver).map((estimate) => estimate / size - 1);
    expect(errors).toHaveLength(trials);
    expect(Math.hypot(...errors) / Math.sqrt(trials)).toBeLessThan(0.0081 * 1.4);
    expect(Math.max(...errors.map(Math.abs))).toBeLessThan(0.0081 * 3);
  });

  it('give each sliding window its own copy of an event to change', () => {
    const mutating = reduce((a, b) => Object.assign(b, { value: a.value + b.value }));
    const results = inBothWays({ window: sliding(20, 10), aggregate: mutating }, '1@11 2@12 4@13 end');
    expect(results.map(value)).toEqual([7, 7]);
  });

  it('do not change a result after it was given', () => {
    const list = custom({ create: () => [], add: (all, event) => all.push(event.value) && all });
    expect(inBothWays({ window: tumbling(10), trigger: countTrigger(1), aggregate: list }, '1@1 2@2')).toEqual([
      [1],
      [1, 2],
    ]);
  });
});

describe('a record that an aggregate refuses', () => {
  const fussy = custom({
    create: () => [],
    add(all, event) {
      if (event.value === 13) throw new Error('unlucky');
      all.push(event.value);
      return all;
    },
    merge: (a, b) => a.push(...b) && a,
  });
  const eager = custom({ create: () => [], add: (all, event) => all.push(event.value) && all });

  it.each([Number.NaN, undefined, '5', Number.POSITIVE_INFINITY])('does not poison a sum: %s', (bad) => {
    const driver = play({ window: tumbling(10), aggregate: combine({ count: count(), sum: sum(value) }) }, '1@1');
    driver.send({ value: bad, time: 2 });
    expect(values(play({}, 'end', driver))).toEqual([{ count: 1, sum: 1 }]);
    expect(driver.rejects).toMatchObject([{ reason: 'invalid', message: expect.stringContaining(String(bad)) }]);
  });

  it('is counted by no part of a combination', () => {
    const options = { window: tumbling(10), aggregate: combine({ a: count(), b: eager, c: fussy }) };
    expect(inBothWays(options, '1@1 13@2 2@3 end')).toEqual([{ a: 2, b: [1, 2], c: [1, 2] }]);
  });

  it('is counted by no part of nested combinations, whose sets are still stored', () => {
    const nested = combine({ a: combine({ x: eager, users: distinctCount(value) }), b: fussy });
    expect(inBothWays({ window: tumbling(10), aggregate: nested }, '1@1 2@1 13@2 3@3 end')).toEqual([
      { a: { x: [1, 2, 3], users: 3 }, b: [1, 2, 3] },
    ]);
  });

  it('opens, extends and joins no session', () => {
    const driver = play({ window: session(10), aggregate: fussy }, '1@0 2@20 13@10 13@25 13@90 end');
    expect(driver.results.map((result) => [result.window.end, result.value])).toEqual([
      [10, [1]],
      [30, [2]],
    ]);
    expect(driver.rejects).toHaveLength(3);
  });
});

describe("users' values", () => {
  const throughStorage = (accumulator) => {
    let seen;
    const keeping = custom({
      create: () => accumulator,
      result(stored) {
        seen = stored;
        return 0;
      },
    });
    play({}, '1@1 1@2 end', createReloadingDriver(jobWith({ window: tumbling(10), aggregate: keeping })));
    return seen;
  };

  it(`survive storage unchanged (seed ${SEED})`, () => {
    const options = { withBigInt: true, withDate: true, withMap: true, withSet: true, withNullPrototype: true };
    const anything = fc.anything({
      ...options,
      withTypedArray: true,
      withSparseArray: true,
      withUnicodeString: true,
      maxDepth: 3,
    });
    const modest = anything.filter((sample) => !/Array\(\d{5}/.test(fc.stringify(sample)));
    fc.assert(
      fc.property(modest, (sample) => void expect(fc.stringify(throughStorage(sample))).toBe(fc.stringify(sample))),
      { seed: SEED, numRuns: 300 },
    );
  });

  it('keep shared parts shared, and awkward keys as keys', () => {
    const shared = { zero: -0 };
    const original = { best: shared, all: [shared], odd: JSON.parse('{"__proto__":{"polluted":1}}') };
    original.self = original;
    const stored = throughStorage(original);
    expect(stored.best).toBe(stored.all[0]);
    expect(stored.self).toBe(stored);
    expect(stored.best.zero).toBe(-0);
    expect(Object.keys(stored.odd)).toEqual(['__proto__']);
  });

  class Money {}
  it.each([
    [{ totals: [new Money()] }, 'holds an instance of Money at .totals[0]'],
    [new Map([['k', function price() {}]]), 'holds the function price at [0]'],
    [new (class Tags extends Set {})(), 'is an instance of Tags'],
    [Object.defineProperty({}, 'total', { get: () => 1, enumerable: true }), 'a getter or hidden field, "total"'],
  ])('get an error that names what cannot be stored: %#', (accumulator, message) => {
    const { rejects } = play({ window: tumbling(10), aggregate: custom({ create: () => accumulator }) }, '1@1');
    expect(rejects[0].message).toContain(message);
  });

  it('get that error without storage too, when it comes after the first event', () => {
    const options = { window: tumbling(10), aggregate: reduce(() => new Money()) };
    expect(() => play(options, '1@1 1@2 end')).toThrow('is an instance of Money, which cannot be stored');
    expect(() => play({}, '1@1 1@2', createReloadingDriver(jobWith(options)))).toThrow('is an instance of Money');
  });

  it('become JSON in a result', () => {
    const result = () => ({ at: new Date(0), missing: undefined, zero: -0 });
    expect(values(play({ window: tumbling(10), aggregate: custom({ result }) }, '1@1 end'))).toStrictEqual([
      { at: '1970-01-01T00:00:00.000Z', zero: 0 },
    ]);
  });

  it.each([
    [{ users: new Set() }, 'value.users is an instance of Set'],
    [[Number.NaN], 'value[0] is NaN'],
    [5n, 'value is 5n'],
    [undefined, 'value is undefined'],
    [new Date(Number.NaN), 'value is an invalid Date'],
    [Promise.resolve(1), 'value is an instance of Promise'],
  ])('are an error in a result if they have no JSON form: %#', (bad, message) => {
    const options = { window: tumbling(10), aggregate: custom({ result: () => bad }) };
    expect(() => play(options, '1@1 end')).toThrow(`${message}, which has no JSON form`);
  });
});
