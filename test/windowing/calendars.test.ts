import { readFileSync } from 'node:fs';
import { calendar, count, sliding, tumbling } from 'earlyfire';
import { createTestDriver } from 'earlyfire/testing';
import { describe, expect, it } from 'vitest';
import { jobWith, playBothWays } from '../support/script.ts';

const recorded = JSON.parse(readFileSync(new URL('fixtures/local-windows.json', import.meta.url), 'utf8'));
const at = Date.parse;
const shown = ({ window, value }) =>
  `${new Date(window.start).toJSON()} ${(window.end - window.start) / 3_600_000}h=${value}`;

function windowFor(period, timeZone) {
  if (period === '45m') return tumbling('45m', { timeZone });
  if (period === '8h from 6h') return tumbling('8h', { timeZone, offset: '6h' });
  const [unit, , weekStartsOn] = period.split(' ');
  return calendar(unit, { timeZone, weekStartsOn });
}

function resultsOf(options, times) {
  const driver = createTestDriver(jobWith({ aggregate: count(), ...options }), { watermarks: 'manual' });
  for (const time of times) driver.send({ time });
  driver.end();
  return driver.results.map(({ window, value }) => [window.start, window.end, value]);
}

describe.each([...new Set(recorded.map(([, period]) => period))])(
  "windows of %s are those of Python's zoneinfo",
  (period) => {
    const zones = recorded
      .filter((row) => row[1] === period)
      .map(([zone, , minutes]) => [zone, minutes.map((minute) => minute * 60_000)]);
    const between = (starts) => starts.slice(1).map((end, index) => [starts[index], end]);

    it('for their first, middle and last millisecond', () => {
      for (const [zone, starts] of zones) {
        const expected = between(starts).map(([start, end]) => [start, end, 3]);
        const times = between(starts).flatMap(([start, end]) => [start, (start + end) / 2, end - 1]);
        expect([zone, resultsOf({ window: windowFor(period, zone) }, times)]).toEqual([zone, expected]);
        // Each alone too, since neighbouring timestamps share an answer.
        for (const [start, end] of between(starts)) {
          expect(resultsOf({ window: windowFor(period, zone) }, [end - 1])).toEqual([[start, end, 1]]);
        }
      }
    });

    it('when they are empty', () => {
      for (const [zone, starts] of zones) {
        const results = resultsOf({ window: windowFor(period, zone), reportEmptyFor: '1000d' }, [
          starts[0],
          starts.at(-1) - 1,
        ]);
        expect([zone, results.map(([start, end]) => [start, end])]).toEqual([zone, between(starts)]);
      }
    });
  },
);

describe('sliding windows in a zone', () => {
  it("span whole local days, as Python's zoneinfo has them", () => {
    for (const [timeZone, , minutes] of recorded.filter(
      ([zone, period]) => period === 'day' && zone !== 'Pacific/Apia',
    )) {
      const starts = minutes.map((minute) => minute * 60_000);
      const expected = [1, 2, 3].map((first) => [starts[first], starts[first + 3], 1]);
      expect(resultsOf({ window: sliding('3d', '1d', { timeZone }) }, [starts[3]])).toEqual(expected);
    }
  });

  it('are kept apart where two start together, and are not doubled where two are the same', () => {
    const job = jobWith({ window: sliding('2h', '1h', { timeZone: 'Europe/Berlin' }) });
    const events = ['00:30', '01:30', '00:45', '01:45'].map((time, index) => ({
      time: at(`2021-03-28T${time}Z`),
      value: 2 ** index,
    }));
    expect(
      playBothWays(job, [...events, 'end'])
        .results.map(shown)
        .sort(),
    ).toEqual([
      '2021-03-27T23:00:00.000Z 2h=5',
      '2021-03-28T00:00:00.000Z 1h=5',
      '2021-03-28T01:00:00.000Z 1h=10',
      '2021-03-28T01:00:00.000Z 2h=10',
    ]);
  });
});

describe('a zone for each event', () => {
  const window = calendar('day', { timeZone: (event) => event.zone });
  const sale = (zone, time, value = 1) => ({ zone, time: at(time), value });

  it('keeps apart two days of one key that start together', () => {
    const events = ['Europe/London', 'Africa/Abidjan', 'Europe/London'].map((zone) => sale(zone, '2021-03-28T12:00Z'));
    expect(playBothWays(jobWith({ window }), [...events, 'end']).results.map(shown)).toEqual([
      '2021-03-28T00:00:00.000Z 23h=2',
      '2021-03-28T00:00:00.000Z 24h=1',
    ]);
  });

  it("reports empty days in the zone of the key's latest event", () => {
    const steps = [
      sale('Asia/Tokyo', '2021-01-01T00:00Z'),
      { watermark: at('2021-01-03T00:00Z') },
      sale('UTC', '2021-01-03T01:00Z'),
      { watermark: at('2021-02-01T00:00Z') },
    ];
    expect(playBothWays(jobWith({ window, reportEmptyFor: '2d' }), steps).results.map(shown)).toEqual([
      '2020-12-31T15:00:00.000Z 24h=1',
      '2021-01-01T15:00:00.000Z 24h=0',
      '2021-01-03T00:00:00.000Z 24h=1',
      '2021-01-04T00:00:00.000Z 24h=0',
      '2021-01-05T00:00:00.000Z 24h=0',
    ]);
  });

  it.each([undefined, null, 'Mars/Olympus', 1])('refuses an event whose zone is %s', (zone) => {
    const { results, rejects } = playBothWays(jobWith({ window }), [sale(zone, '2021-01-01T00:00Z'), 'end']);
    expect(results).toEqual([]);
    expect(rejects).toMatchObject([
      { reason: 'invalid', message: expect.stringMatching(/^window: timeZone is .*Give a name/) },
    ]);
  });
});

it('a calendar is in UTC by default, and holds for the first years too', () => {
  expect(resultsOf({ window: calendar('quarter') }, [at('0050-05-05T00:00Z'), at('2024-02-29T12:00Z')])).toEqual([
    [at('0050-04-01T00:00Z'), at('0050-07-01T00:00Z'), 1],
    [at('2024-01-01T00:00Z'), at('2024-04-01T00:00Z'), 1],
  ]);
});
