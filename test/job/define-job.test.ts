import * as earlyfire from 'earlyfire';
import { createTestDriver } from 'earlyfire/testing';
import { describe, expect, it } from 'vitest';
import { jobWith } from '../support/script.ts';

const { combine, count, countTrigger, deltaTrigger, purgingTrigger, session, sliding, tumbling } = earlyfire;
const { calendar, defineProcess, globalWindow } = earlyfire;
const window = tumbling('1m');
const unmergeable = earlyfire.aggregate({ create: () => 0, add: (n) => n + 1, result: (n) => n });
const next = (options, first?) => jobWith({ window, ...first }).next({ aggregate: count(), ...options });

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
    [{ unwrap: 'no' }, /unwrap is "no"\. Give true or false/],
    [{ evictor: 4 }, /evictor is 4\. Give countEvictor\(n\)/],
    [{ window: session(5), reportEmptyFor: '1h' }, /a session window exists only where there are events/],
    [{ window: session(5), aggregate: combine({ own: unmergeable }) }, /aggregate\(\) has no merge, and session windows merge/],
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
    [() => sliding('1d', '7h', { timeZone: 'UTC' }), /needs a slide in whole days/],
    [() => tumbling('1mo'), /use calendar\('month'\)/],
    [() => calendar('hour'), /unit of calendar\(\) is "hour"\. Give one of "day"/],
    [() => calendar('day', { zone: 'UTC' }), /calendar\(\) has no option "zone"/],
    [() => calendar('day', { timeZone: 'CEST+2' }), /timeZone is "CEST\+2"/],
    [() => calendar('month', { weekStartsOn: 'sunday' }), /only for calendar\('week'\)/],
    [() => session('30m', { maxDuration: '1h' }), /no option "maxDuration"\. Its options are maxLength/],
    [() => session('30m', { maxLength: '1m' }), /shorter than its gap/],
    [() => globalWindow({ ttl: '1h' }), /no option "ttl"\. Its options are expireAfter/],
    [() => earlyfire.countEvictor(4, { doEvictAfter: true }), /countEvictor\(\) has no option "doEvictAfter"/],
    [() => earlyfire.timeEvictor(0), /duration of timeEvictor\(\) is 0/],
    [() => earlyfire.deltaEvictor(1), /second argument of deltaEvictor\(\) must be a function/],
    [() => jobWith({ window }).having(5), /argument of having\(\) must be a function/],
    [() => next({ allowedLateness: 1 }), /next\(\) has no option "allowedLateness"/],
    [() => next({}, { window: session(5) }), /each key has sessions of its own\. Give it a window/],
    [() => next({ window: session(5), aggregate: unmergeable }), /has no merge/],
    [() => defineProcess({ name: 'p' }), /onEvent must be a function/],
    [() => defineProcess({ name: 'p', onEvent() {}, window }), /defineProcess\(\) has no option "window"/],
    [() => defineProcess({ name: 'p', onEvent() {}, inOrder: true }), /inOrder needs a watermark/],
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
    [{ key: ['shop-1', 7] }, { key: '["shop-1","7"]', keyParts: ['shop-1', '7'] }],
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
    [{ key: ['a', null] }, /^key: it returned an array with null at \[1\]/],
    [{ key: ['é'.repeat(999)] }, /2002 bytes, over the limit of 2000/],
    [{ time: '1714557601123456789' }, /epoch nanoseconds in a string.*Number\(event.time\) \/ 1_000_000\./],
    [{ time: '1714557601123' }, /epoch milliseconds in a string.*Number\(event.time\)\./],
    [{ time: '1714557601' }, /epoch seconds in a string.*Number\(event.time\) \* 1000\./],
    [{ time: 1714557601123456n }, /epoch microseconds in a bigint/],
    [{ time: undefined }, /^eventTime\.of: it returned undefined/],
    [{ time: new Date(Number.NaN) }, /an invalid Date/],
    [{ time: 'soon' }, /soon/],
    [{ time: -1e15 }, /outside the years 0 to 9999/],
  ])('makes it invalid: %#', (event, message) => {
    const { results, rejects } = send(event);
    expect(results).toEqual([]);
    expect(rejects).toMatchObject([{ reason: 'invalid', message: expect.stringMatching(message) }]);
  });

  it.each([
    [1714557601123456, /epoch microseconds\. Return milliseconds, as in event.time \/ 1000\./],
    [1.714557601123e18, /epoch nanoseconds\. Return milliseconds, as in event.time \/ 1_000_000\./],
    [
      Date.UTC(9000, 0),
      /^The timestamp 9000-01-01T00:00:00(.000)?Z is more than maxAhead after the record's arrival at 20/,
    ],
    [1e300, /^The timestamp 1e\+300 is more than maxAhead/],
  ])('puts it in the future: %d', (time, message) => {
    expect(send({ time }).rejects).toMatchObject([{ reason: 'future', message: expect.stringMatching(message) }]);
  });

  it('has no keyParts when it is a string that looks like an array', () => {
    expect(send({ key: '["a"]' }).results[0]).not.toHaveProperty('keyParts');
  });
});

it('takes the index that map passes for no options', () => {
  expect(['1m', '2m'].map(session).map(({ gapMs }) => gapMs)).toEqual([60_000, 120_000]);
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
