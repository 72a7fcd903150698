import {
  aggregate,
  approxDistinctCount,
  collect,
  combine,
  count,
  distinctCount,
  first,
  last,
  max,
  maxBy,
  mean,
  min,
  minBy,
  percentile,
  processWindow,
  reduce,
  sum,
  topBy,
  topN,
  tumbling,
  where,
} from 'earlyfire';
import { describe, expect, it } from 'vitest';
import { createReloadingDriver } from '../support/reloading-driver.ts';
import { jobWith } from '../support/script.ts';

const value = (event) => event.value;
const skipNull = true;

function run(aggregate, events) {
  const driver = createReloadingDriver(jobWith({ window: tumbling(10), aggregate }));
  for (const event of events) driver.send({ time: 1, ...event });
  driver.end();
  return { value: driver.results[0]?.value, rejects: driver.rejects.map(({ message }) => message) };
}

const over = (aggregate, values) =>
  run(
    aggregate,
    values.map((each) => ({ value: each })),
  );

const SKIPPING = Object.entries({
  sum: (options) => sum(value, options),
  'sum with decimals': (options) => sum(value, { ...options, decimals: 1 }),
  min: (options) => min(value, options),
  max: (options) => max(value, options),
  mean: (options) => mean(value, options),
  percentile: (options) => percentile(50, value, options),
  distinctCount: (options) => distinctCount(value, options),
  approxDistinctCount: (options) => approxDistinctCount(value, options),
  topN: (options) => topN(1, value, options),
  'topN with a weight': (options) => topN(1, () => 'a', { ...options, weight: value }),
});

describe('skipNull', () => {
  it('makes first and last pass over missing values, and only those', () => {
    const ends = (options) => combine({ first: first(value, options), last: last(value, options) });
    const values = [null, 0, 4, '', undefined];
    expect(over(ends({ skipNull }), values)).toEqual({ value: { first: 0, last: '' }, rejects: [] });
    expect(over(ends({ skipNull }), [null, undefined]).value).toEqual({ first: null, last: null });
    expect(over(ends({ skipNull: false }), values).value).toEqual({ first: null, last: null });
    expect(ends({ skipNull }).aggregator.kind).toBe(ends().aggregator.kind);
  });

  it('leaves a missing field out of one part of a combination alone', () => {
    const parts = { n: count(), temp: mean((e) => e.temp, { skipNull }), damp: mean((e) => e.damp, { skipNull }) };
    const events = [{ temp: 20, damp: 10 }, { damp: 60 }, { temp: null, damp: 70 }, { temp: 30, damp: 20 }];
    expect(run(combine(parts), events)).toEqual({ value: { n: 4, temp: 25, damp: 40 }, rejects: [] });
  });

  it.each(SKIPPING)('is named when %s refuses a null, and excuses nothing else', (_, make) => {
    const named = expect.stringContaining('{ skipNull: true }');
    expect(over(make({ skipNull: false }), [null, undefined, 3]).rejects).toEqual([named, named]);
    expect(over(make({ skipNull }), [null, Number.NaN, 3, undefined])).toEqual({
      value: over(make(), [3]).value,
      rejects: [expect.stringMatching(/but got NaN\. (?!.*skipNull)/)],
    });
  });

  it.each(SKIPPING)('can be added to or taken from a deployed %s, which keeps its state', (_, make) => {
    const [strict, skipping] = [make().aggregator, make({ skipNull }).aggregator];
    const skipped = skipping.extract({ value: null });
    const contents = strict.storage.load(skipping.storage.save(skipping.start(skipped)));
    expect(skipping.kind).toBe(strict.kind);
    expect(strict.result(contents)).toEqual(strict.emptyValue());
    // An evictor or a stage has stored what `extract` gave.
    expect(strict.result(strict.add(strict.start(skipped), skipped))).toEqual(strict.emptyValue());
  });
});

it.each([
  [2, [0.1, 0.2], 0.3],
  [2, [19.99 * 3, -0.07], 59.9],
  [2, [1.005], 1.01],
  [2, [-1.005, 0.004, -0.004, 1e-30], -1.01],
  [0, [0.5, 1.5, -2.5], 0],
  [2, [1e15, 0.01, 1e15, -2e15], 0.01],
  [2, [...Array(3).fill(4e13), 0.01, -12e13], 0.01],
  [18, [0.1, 0.2, 1e-18, -0.3], 1e-18],
  [8, [21e6, 0.000_000_01], 21_000_000.000_000_01],
])('sum to %i decimals of %j is exactly %d', (decimals, values, total) => {
  expect(over(sum(value, { decimals }), values)).toEqual({ value: total, rejects: [] });
});

it('the whole event is kept where there is no pick', () => {
  const events = [3, 9, 1].map((each) => ({ time: 1, value: each, tags: [`t${each}`] }));
  expect(run(combine({ low: minBy(value), high: maxBy(value), top: topBy(5, value) }), events).value).toEqual({
    low: events[2],
    high: events[1],
    top: [events[1], events[0], events[2]],
  });
});

it('a shape may change what it is given without changing the window', () => {
  const shaped = combine({ kept: first((event) => [event.value]) }, ({ kept }) => kept.push(0));
  const contents = shaped.aggregator.start(shaped.aggregator.extract({ value: 1 }, 0));
  expect([shaped.aggregator.result(contents), shaped.aggregator.result(contents)]).toEqual([2, 2]);
});

it('where does not look inside an event that fails, and gives the empty value if all do', () => {
  const own = aggregate({ create: () => 40, add: (a) => a, result: (a) => a + 2 });
  const parts = { sum: sum(value), min: min(value), own, reduced: reduce((a) => a), listed: processWindow(() => 1) };
  expect(
    over(
      where(() => false, combine(parts)),
      ['no number'],
    ),
  ).toEqual({
    value: { sum: 0, min: null, own: 42, reduced: null, listed: null },
    rejects: [],
  });
});

it('a record that one part refuses is in no part, inside where or outside it', () => {
  const listing = (unlucky) =>
    aggregate({
      create: () => [],
      add: (all, event) => (event.value === unlucky ? event.missing.field : all.push(event.value) && all),
      result: (all) => all,
    });
  const inner = combine({ own: listing(), users: distinctCount(value), kept: collect(value) });
  expect(over(combine({ a: where(() => true, inner), b: listing(13) }), [1, 2, 13, 3]).value).toEqual({
    a: { own: [1, 2, 3], users: 3, kept: [1, 2, 3] },
    b: [1, 2, 3],
  });
});

it.each([
  [maxBy(value), null, 'The score of maxBy() needs a finite number, but got null. Fix the record, or leave it out'],
  [topN(1, () => 'a', { weight: value }), '5', 'The weight of topN() needs a number, but got the string "5"'],
  [sum(value), '12.5', 'sum() needs a number, but got the string "12.5". Convert it with Number()'],
  [sum(value), ' ', 'sum() needs a finite number, but got " "'],
  [topN(1, () => 'a', { weight: value }), 1e308, 'The weight of topN() is 1e+308, beyond'],
  [collect(value), new URL('file:///'), 'The value that collect() keeps is an instance of URL, which cannot be stored'],
  [where(async () => false, count()), 1, 'The predicate of where() returned a promise'],
])('a bad value is refused with the fix: %#', (made, bad, message) => {
  expect(over(made, [bad])).toEqual({ value: undefined, rejects: [expect.stringContaining(message)] });
});

it.each([
  [() => sum(value, { decimal: 2 }), 'sum() has no option "decimal". Its options are decimals, skipNull.'],
  [() => sum(value, { decimals: 1.5 }), 'The decimals of sum() is 1.5. Give a whole number from 0 to 18.'],
  [() => mean(value, { decimals: 2 }), 'mean() has no option "decimals"'],
  [() => min(value, { skipNull: 'yes' }), 'The skipNull of min() is "yes". Give true or false.'],
  [() => distinctCount(value, { skipNulls: true }), 'distinctCount() has no option "skipNulls"'],
  [() => topN(3, value, value), 'topN() takes an object of options (weight, skipNull), but got the function value'],
  [() => topN(3, value, { weight: 'price' }), 'The weight of topN() must be a function, but it is "price"'],
  [() => percentile(101, value), 'The first argument of percentile() is 101. Give a number from 0 to 100'],
  [() => percentile(value, 95), 'The first argument of percentile() is the function value'],
  [() => percentile(95), 'The second argument of percentile() must be a function'],
  [() => collect(value, 10), 'collect() takes an object of options (limit), but got 10'],
  [() => collect(value, { limit: 0 }), 'The limit of collect() is 0. Give a whole number of 1 or more.'],
  [() => first('price'), 'The callback of first() must be a function, but it is "price"'],
  [() => topBy(value), 'The first argument of topBy() is the function value'],
  [() => minBy(value, 'id'), 'The callback of minBy() must be a function, but it is "id"'],
  [() => where(count(), value), 'The first argument of where() must be a function, but it is an object'],
  [() => where(value, count), 'The second argument of where() is the function count. Give an aggregate'],
  [() => combine({ n: count() }, {}), 'The second argument of combine() must be a function'],
  [() => aggregate({ create: value, add: value, result: value, merge: 1 }), 'The merge of aggregate() must be'],
])('bad use is refused when the job is defined: %#', (define, message) => {
  expect(define).toThrow(message);
});

it.each([sum, min, max, mean, distinctCount, approxDistinctCount])('%o can be the callback of map', (make) => {
  const [, mapped] = [value, value].map(make);
  expect(over(mapped, [2, 5])).toEqual(over(make(value), [2, 5]));
});

it('options that change what is stored change the kind of state', () => {
  const made = [
    ...[undefined, { decimals: 2 }, { decimals: 3 }].map((options) => sum(value, options)),
    ...[undefined, { limit: 2 }, { limit: 3 }].map((options) => collect(value, options)),
    ...[undefined, { weight: value }].map((options) => topN(1, value, options)),
    ...[topBy(2, value), topBy(3, value), minBy(value), maxBy(value), where(value, sum(value))],
  ];
  expect(new Set(made.map(({ aggregator }) => aggregator.kind)).size).toBe(made.length);
});
