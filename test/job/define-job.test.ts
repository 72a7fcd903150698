import * as earlyfire from 'earlyfire';
import { createTestDriver } from 'earlyfire/testing';
import { describe, expect, it } from 'vitest';
import { jobWith } from '../support/script.ts';

const { combine, count, countTrigger, deltaTrigger, purgingTrigger, session, sliding, tumbling } = earlyfire;
const window = tumbling('1m');

describe('a job that cannot work', () => {
  // biome-ignore format: one mistake a row
  it.each([
    [{ name: 'two words' }, /name is "two words"\. Give 1 to 64 letters/],
    [{ window: undefined }, /window is undefined\. Give tumbling\(size\)/],
    [{ aggregate: count }, /aggregate is the function count\. Give one such as count\(\)/],
    [{ trigger: countTrigger }, /trigger is the function countTrigger/],
    [{ keyBy: () => 1 }, /has no option "keyBy"\. Its options are name, input/],
    [{ key: 'area' }, /key must be a function, but it is "area"/],
    [{ input: 'csv' }, /input is "csv"\. Give json/],
    [{ eventTime: { of: () => 0, maxOutOfOrder: '30 seconds' } }, /eventTime\.maxOutOfOrder is "30 seconds", which is not a duration/],
    [{ eventTime: { of: () => 0, idleTimeout: 0 } }, /eventTime\.idleTimeout is 0/],
    [{ eventTime: () => 0 }, /eventTime takes an object of options \(of,/],
    [{ allowedLateness: '-1s' }, /allowedLateness is "-1s"\. It cannot be negative/],
    [{ eventTime: undefined, allowedLateness: '1m' }, /nothing is late in processing time/],
    [{ eventTime: undefined, trigger: purgingTrigger(earlyfire.continuousEventTimeTrigger(5)) }, /needs a watermark.*Add eventTime/],
    [{ window: session(5), trigger: purgingTrigger(deltaTrigger(1, () => 0)) }, /no onMerge, and session windows merge/],
    [{ window: session(5), trigger: { onElement: () => 'fire' } }, /custom trigger with no onMerge/],
    [{ onClose: 'sometimes' }, /onClose is "sometimes"\. Give one of "if-unreported"/],
    [{ partitions: 0 }, /partitions is 0\. Give a whole number from 1 to 64/],
    [{ stateVersion: 1.5 }, /stateVersion is 1\.5/],
    [{ dedupeFor: '1h' }, /no eventId to go by/],
  ])('is refused: %o', (options, message) => {
    expect(() => jobWith({ window, ...options })).toThrow(message);
  });

  it.each([
    [() => tumbling(0), /size of tumbling\(\) is 0/],
    [() => tumbling('0.5ms'), /not a duration/],
    [() => tumbling('1h', { offset: '-1h' }), /offset is "-1h", which is not within its size/],
    [() => sliding('1h', '1m', { offset: '2m' }), /not within its slide/],
    [() => tumbling('1d', { timeZone: 'Mars/Olympus' }), /timeZone is "Mars\/Olympus"/],
    [() => tumbling('7h', { timeZone: 'UTC' }), /whole days, or one that divides a day/],
    [() => countTrigger(0), /count of countTrigger\(\) is 0/],
    [() => earlyfire.sum('amount'), /argument of sum\(\) must be a function/],
    [() => combine({ total: 5 }), /"total" in combine\(\) is 5/],
    [() => earlyfire.aggregate({ create: () => 0 }), /add of aggregate\(\) must be a function/],
  ])('is refused where its part is made: %s', (make, message) => {
    expect(make).toThrow(message);
  });
});

describe("an event's key and time", () => {
  const send = (event) => {
    const driver = createTestDriver(jobWith({ window: tumbling('1.5s') }));
    driver.send({ value: 1, time: 0, ...event });
    driver.end();
    return driver;
  };

  it.each([
    [{ key: 42 }, { key: '42' }],
    [{ time: new Date(3000) }, { window: { start: 3000, end: 4500 } }],
    [{ time: '1970-01-01T01:00:03+01:00' }, { window: { start: 3000, end: 4500 } }],
    [{ time: 2999.9 }, { window: { start: 1500, end: 3000 } }],
  ])('can be %o', (event, result) => {
    expect(send(event).results).toMatchObject([result]);
  });

  it.each([
    [{ key: {} }, /^key: it returned an object/],
    [{ key: 'é'.repeat(1001) }, /2002 bytes, over the limit of 2000/],
    [{ key: '\ud83d' }, /half of a surrogate pair/],
    [{ time: undefined }, /^eventTime\.of: it returned undefined/],
    [{ time: new Date(Number.NaN) }, /an invalid Date/],
    [{ time: 'soon' }, /soon/],
    [{ time: -1e15 }, /outside the years 0 to 9999/],
  ])('makes it invalid: %#', (event, message) => {
    const { results, rejects } = send(event);
    expect(results).toEqual([]);
    expect(rejects).toMatchObject([{ reason: 'invalid', message: expect.stringMatching(message) }]);
  });
});

it('exports these names, which every later release must keep', () => {
  const names =
    'aggregate approxDistinctCount calendar combine continuousEventTimeTrigger continuousProcessingTimeTrigger count ' +
    'countEvictor countOrTimeTrigger countTrigger csv defineJob defineProcess deltaEvictor deltaTrigger distinctCount ' +
    'eventTimeTrigger globalWindow json max mean min parseCsv parseDate processWindow processingTimeTrigger ' +
    'purgingTrigger reduce session sliding sum text timeEvictor topN tumbling ' +
    'collect first last maxBy minBy percentile topBy where';
  expect(Object.keys(earlyfire).sort()).toEqual(names.split(' ').sort());
});
