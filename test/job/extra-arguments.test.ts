import * as earlyfire from 'earlyfire';
import { describe, expect, it } from 'vitest';

const { count, json, reduce, tumbling } = earlyfire;
const exported = { ...earlyfire };
const f = (event) => event;

/** Each function with every argument that it takes. */
const FULL_CALLS = {
  aggregate: [{ create: f, add: f, result: f }],
  approxDistinctCount: [f, {}],
  collect: [f, {}],
  combine: [{ n: count() }, f],
  count: [],
  csv: [{ a: 'string' }, {}],
  defineJob: [{ name: 'a', window: tumbling('1m'), aggregate: count() }],
  distinctCount: [f, {}],
  first: [f, {}],
  json: [undefined],
  last: [f, {}],
  max: [f, {}],
  maxBy: [f, f],
  mean: [f, {}],
  min: [f, {}],
  minBy: [f, f],
  parseCsv: ['a\nb', { a: 'string' }, {}],
  parseDate: ['2026-01-01', {}],
  percentile: [50, f, {}],
  processWindow: [f],
  reduce: [f],
  sum: [f, {}],
  text: [],
  topBy: [1, f, f],
  topN: [1, f, {}],
  where: [f, count()],
  calendar: ['day', {}],
  globalWindow: [{}],
  session: ['1m', {}],
  sliding: ['2m', '1m', {}],
  tumbling: ['1m', {}],
  continuousEventTimeTrigger: ['1m'],
  continuousProcessingTimeTrigger: ['1m'],
  countOrTimeTrigger: [{ count: 1, interval: '1m' }],
  countTrigger: [1],
  deltaTrigger: [1, f],
  eventTimeTrigger: [],
  processingTimeTrigger: [],
  purgingTrigger: [{ onElement: f }],
  countEvictor: [1, {}],
  deltaEvictor: [1, f, {}],
  timeEvictor: ['1m', {}],
  defineProcess: [{ name: 'a', onEvent: f }],
};

it('lists every function of the package', () => {
  expect(Object.keys(FULL_CALLS).sort()).toEqual(Object.keys(exported).sort());
});

it("a job's methods refuse an argument that they would ignore", () => {
  const job = earlyfire.defineJob({ name: 'a', window: tumbling('1m'), aggregate: count() });
  expect(() => job.having(f, {})).toThrow('having() takes one argument');
  expect(() => job.next({ aggregate: count() }, {})).toThrow('next() takes one argument');
});

describe.each(Object.entries(FULL_CALLS))('%s()', (name, args: unknown[]) => {
  const call = exported[name];

  it('refuses an argument that it would ignore', () => {
    expect(() => call(...args, undefined)).not.toThrow();
    expect(() => call(...args, { skipNull: true })).toThrow(new RegExp(`^${name}\\(\\) takes .* also given an object`));
  });

  const at = args.findIndex((arg, index) => index > 0 && JSON.stringify(arg) === '{}' && arg?.constructor === Object);
  if (at >= 0) {
    it('refuses an option that it does not have', () => {
      expect(() => call(...args.with(at, { skipNulls: true }))).toThrow('has no option "skipNulls"');
    });
  }
});

it.each(['count', 'text', 'first', 'last', 'sum', 'min', 'processWindow', 'distinctCount'])(
  '%s can be the callback of a map',
  (name) => {
    const call = exported[name];
    expect([f, f].map(call)).toHaveLength(2);
    expect(Array.from([f, f], call)).toHaveLength(2);
    expect(() => [call(f, 'name'), call(f, 'name', { name: f })]).not.toThrow();
  },
);

it('says what to write instead', () => {
  expect(() => count(f)).toThrow('where(predicate, count())');
  expect(() => reduce(f, 0)).toThrow('also given 0. It starts from the first event.');
  expect([f, f].map(reduce)).toHaveLength(2);
  expect(() => json().flatMap(f, { depth: 2 })).toThrow('flatMap() takes one argument');
});
