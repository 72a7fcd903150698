import { combine, percentile, sliding, tumbling } from 'earlyfire';
import { describe, expect, it } from 'vitest';
import { Random } from '../../src/account/random.ts';
import { play } from '../support/script.ts';

const SEED = 95;
const PERCENTILES = [0, 0.1, 1, 7, 25, 50, 75, 90, 95, 99, 99.9, 100];
const value = (event) => event.value;
const all = () => combine(Object.fromEntries(PERCENTILES.map((p) => [p, percentile(p, value)])));

function percentilesOf(values, window = tumbling(100), timeOf = () => 1) {
  const driver = play({ window, aggregate: all() }, 'W-1');
  for (const each of values) driver.send({ value: each, time: timeOf() });
  driver.end();
  return driver.results.find((result) => result.window.start === 0).value;
}

const DATA = {
  'log-normal': (uniform) => Math.exp(4 + 2 * Math.sqrt(-2 * Math.log(uniform())) * Math.cos(2 * Math.PI * uniform())),
  'heavy-tailed': (uniform) => uniform() ** -3,
  negative: (uniform) => 1000 * Math.log(uniform()),
  'around zero': (uniform) => (uniform() < 0.1 ? 0 : Math.tan(Math.PI * uniform())),
  'of every magnitude': (uniform) => (uniform() < 0.5 ? -1 : 1) * 2 ** (2097.99 * uniform() - 1074),
};

function sample(draw, size, stream = 0) {
  const random = new Random(SEED, stream);
  return Array.from({ length: size }, () => draw(() => random.int(1, 2 ** 31) / 2 ** 31));
}

describe(`percentile (seed ${SEED})`, () => {
  it.each(Object.entries(DATA))('is within a hundredth of the nearest rank on data that is %s', (_, draw) => {
    for (const size of [1, 2, 3, 10, 100, 1000, 5000]) {
      const values = sample(draw, size, size);
      const found = percentilesOf(values);
      values.sort((a, b) => a - b);
      for (const p of PERCENTILES) {
        const exact = values[Math.max(1, Math.ceil((Math.round(p * 10) * size) / 1000)) - 1];
        expect(Math.abs(found[p] - exact), `p${p} of ${size}`).toBeLessThanOrEqual(Math.abs(exact) / 100);
      }
    }
  });

  it('keeps to that bound at every point between two of its round numbers', () => {
    const { aggregator } = percentile(50, value);
    const ends = [...Array(64).fill(0), ...Array(64).fill(Number.MAX_VALUE)].reduce(aggregator.add, aggregator.empty());
    const middle = (each) => aggregator.result(aggregator.merge(aggregator.start(each), ends));
    const digits = Array.from({ length: 3600 }, (_, index) => 1 + index / 400);
    const values = [-322, -301, -300, -23, -3, 0, 2, 24, 25, 307].flatMap((power) =>
      digits.map((d) => Number(`${d}e${power}`)),
    );
    const errors = [...values, Number.MIN_VALUE, Number.MAX_VALUE].map((each) => Math.abs(middle(each) / each - 1));
    expect(Math.max(...errors)).toBeLessThanOrEqual(0.01);
  });

  it.each([0, 123.456, -0.007_77, 1e300])('is exact on the constant %d', (constant) => {
    expect(new Set(Object.values(percentilesOf(Array(50).fill(constant))))).toEqual(new Set([constant]));
  });

  it('takes the rank that the decimal percentage means', () => {
    expect(percentilesOf(Array.from({ length: 100 }, (_, index) => index + 1))).toMatchObject({
      7: 7,
      95: 95,
      99.9: 100,
    });
    expect(percentilesOf([...Array(40_959).fill(1), ...Array(41).fill(2)])[99.9]).toBe(1);
  });

  it('is the same in any order of events and merges', () => {
    const values = sample(DATA['around zero'], 2000);
    const random = new Random(SEED);
    const fromSlices = percentilesOf(
      values.toSorted((a, b) => b - a),
      sliding(100, 10),
      () => random.int(0, 99),
    );
    expect(fromSlices).toEqual(percentilesOf(values));
  });

  it.each([7, 127, 128])('is the nearest rank itself of %d values, also from slices', (size) => {
    const values = sample((uniform) => 1010 + uniform(), size);
    const sorted = values.toSorted((a, b) => a - b);
    const exact = Object.fromEntries(PERCENTILES.map((p) => [p, sorted[Math.max(1, Math.ceil((p * size) / 100)) - 1]]));
    const random = new Random(SEED);
    expect(percentilesOf(values)).toEqual(exact);
    expect(percentilesOf(values, sliding(100, 10), () => random.int(0, 99))).toEqual(exact);
  });

  it('rounds every value from the 129th on, whether it was added or merged', () => {
    const values = [1, 5000, ...sample((uniform) => 1001 + uniform(), 127)];
    const random = new Random(SEED);
    expect(percentilesOf(values)[50]).toBe(1000);
    expect(percentilesOf(values, sliding(100, 10), () => random.int(0, 99))[50]).toBe(1000);
  });

  it('stores and takes back the step that begins to round', () => {
    const { add, empty, result, storage } = percentile(50, value).aggregator;
    const entries = (contents) => {
      const [[values, counts], ...bounds] = storage.save(contents);
      return [new Map(values.map((each, at) => [each, counts[at]])), bounds];
    };
    const values = sample(DATA['log-normal'], 140);
    const [before, more] = [values.slice(0, 120), values.slice(120)];
    const contents = before.reduce(add, empty());
    const base = storage.save(contents);
    const mark = storage.mark(contents);
    const grown = more.reduce(add, contents);
    expect(entries(storage.loadOnto(storage.load(base), storage.saveSince(grown, mark)))).toEqual(entries(grown));
    expect(entries(more.reduce(add, storage.load(base)))).toEqual(entries(grown));
    const undone = add(storage.rollBack(grown, mark), 1e9);
    expect(result(undone)).toBe(before.toSorted((a, b) => a - b)[60]);
  });

  it('goes on from the round numbers that an earlier release stored', () => {
    const { add, result, storage } = percentile(50, value).aggregator;
    const stored = (count) =>
      storage.load([
        [
          [1000, 1020],
          [count, count],
        ],
        1000.5,
        1020.5,
      ]);
    expect(result(add(stored(2), 1010.25))).toBe(1010.25);
    expect(result(add(stored(64), 1011))).toBe(1020);
  });

  it('keeps 175 counts for each power of ten', () => {
    const { aggregator } = percentile(50, value);
    const contents = sample((uniform) => 1000 ** uniform(), 50_000).reduce(aggregator.add, aggregator.empty());
    expect(aggregator.storage.save(contents)[0][0]).toHaveLength(3 * 175 + 1);
  });
});
