import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { parseDate } from '../../src/job/dates.ts';
import { check } from './helpers.ts';

describe('parseDate', () => {
  test.each([
    '2019-03-23T20:21:09Z',
    '2019-03-23 20:21:09',
    ' 2019-03-23t20:21:09z ',
    '2019-03-23 20:21:09.000000 UTC',
    '2019-03-24T04:21:09+08:00',
    '2019-03-24 04:21:09+08',
    '2019-03-24 01:51:09 +0530',
    '2019-03-23 15:21:09 -0500 EST',
    '2019-03-23T21:21:09+01:00[Europe/Paris]',
    '2019-03-23 16:21:09 America/New_York',
    '2019-03-23 16:21:09 EDT',
    '2019/3/23 20:21:09',
    '2019.03.23 20:21:09,000',
    '20190323T202109Z',
    '20190323202109',
    '23/03/2019 20:21:09',
    '23.03.2019, 20:21:09',
    '3/23/2019, 8:21:09\u202fPM',
    'Sat, 23 Mar 2019 20:21:09 GMT',
    'Sat Mar 23 2019 21:21:09 GMT+0100 (Central European Standard Time)',
    'Sat Mar 23 20:21:09 UTC 2019',
    '23/Mar/2019:13:21:09 -0700',
    'March 23rd, 2019 at 8:21:09 p.m.',
    '23-MAR-19 20:21:09',
    '2019年3月23日 20:21:09',
  ])('reads %s', (text) => {
    expect(parseDate(text)).toBe(1_553_372_469_000);
  });

  test.each([
    ['2019-03-23', {}, '2019-03-23T00:00:00Z'],
    ['2019-03-23 12:05 AM', {}, '2019-03-23T00:05:00Z'],
    ['2019-03-23 12 pm', {}, '2019-03-23T12:00:00Z'],
    ['2019-03-23T24:00:00Z', {}, '2019-03-24T00:00:00Z'],
    ['2016-12-31T23:59:60Z', {}, '2016-12-31T23:59:59.999Z'],
    ['2019-03-23 20:21:09.5', {}, '2019-03-23T20:21:09.500Z'],
    ['04/04/2019', {}, '2019-04-04T00:00:00Z'],
    ['03/04/2019', { dateOrder: 'dmy' }, '2019-04-03T00:00:00Z'],
    ['03/04/2019', { dateOrder: 'mdy' }, '2019-03-04T00:00:00Z'],
    ['03/04/19', { dateOrder: 'ymd' }, '2003-04-19T00:00:00Z'],
    ['2019-03-10 01:59:59', { timeZone: 'America/New_York' }, '2019-03-10T06:59:59Z'],
    ['2019-03-10 02:30:00', { timeZone: 'America/New_York' }, '2019-03-10T07:30:00Z'],
    ['2019-03-10 03:00:00', { timeZone: 'America/New_York' }, '2019-03-10T07:00:00Z'],
    ['2019-11-03 01:30:00', { timeZone: 'America/New_York' }, '2019-11-03T05:30:00Z'],
    ['2019-03-10T01:00:00Z', { timeZone: 'Asia/Tokyo' }, '2019-03-10T01:00:00Z'],
  ] as const)('reads %s with %j', (text, options, expected) => {
    expect(parseDate(text, options)).toBe(Date.parse(expected));
  });

  test.each([
    ['03/04/2019', /the day and the month could be swapped.*dateOrder/],
    ['23/04/19', /the year could be first or last.*dateOrder/],
    ['2019-02-29', /not on the calendar/],
    ['2019-03-23 25:00:00', /time of day/],
    ['2019-03-23 13:00 PM', /not a date/],
    ['2019-03-23 20:21:09 CST', /"CST".*no single time zone/],
    ['2019-03-23 20:21:09 Mars/Olympus', /unknown time zone/],
    ['1553372469', /epoch-seconds/],
    ['43547.85', /spreadsheet/],
    ['20:21:09', /not a date/],
    ['order 1', /not a date/],
    ['', /not a date/],
  ])('refuses %j', (text, message) => {
    expect(() => parseDate(text)).toThrow(message);
  });

  test('holds to a declared order, and checks its options', () => {
    expect(() => parseDate('23/03/2019', { dateOrder: 'mdy' })).toThrow(/month 23/);
    expect(() => parseDate('2019-03-23', { timeZone: 'Nowhere' })).toThrow(/timeZone is "Nowhere"/);
  });

  const seconds = fc.integer({ min: 100_000_000, max: 4_000_000_000 }).map((second) => new Date(second * 1000));

  test("reads back JavaScript's own spellings of any instant", () => {
    check(
      fc.property(seconds, (date) => {
        for (const text of [date.toISOString(), date.toUTCString(), date.toString()]) {
          expect(parseDate(text)).toBe(date.getTime());
        }
      }),
    );
  });

  test.each([
    ['en-US', 'mdy', 'America/New_York'],
    ['en-GB', 'dmy', 'Australia/Lord_Howe'],
    ['de-DE', 'dmy', 'Europe/Berlin'],
    ['sv-SE', 'ymd', 'Pacific/Apia'],
  ] as const)('finds an instant with the same %s wall time', (locale, dateOrder, timeZone) => {
    const { format } = new Intl.DateTimeFormat(locale, {
      year: 'numeric',
      month: 'numeric',
      day: 'numeric',
      hour: 'numeric',
      minute: 'numeric',
      second: 'numeric',
      timeZone,
    });
    check(
      fc.property(seconds, (date) => {
        expect(format(parseDate(format(date), { dateOrder, timeZone }))).toBe(format(date));
      }),
    );
  });
});
