import { parseDate } from 'earlyfire';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { file, job, jsonLines, run, start } from '../cli/harness.ts';

/** Berlin's clocks go from 03:00 back to 02:00 at 01:00 UTC. */
const DAY = '2024-10-27';
const HOURS = job(`
  input: e.csv({ at: 'datetime', meter: 'string', kwh: 'number' }, { timeZone: 'Europe/Berlin' }),
  key: undefined,
  eventTime: { of: (row) => row.at, maxOutOfOrder: '1d' },
  window: e.tumbling('1h'),
  aggregate: e.sum((row) => row.kwh),`);

const rowsOf = (text: string, meter = 'a') =>
  text.split(' ').map((reading) => `${DAY} ${reading.replace('=', `,${meter},`)}`);
const csvOf = (rows: string[]) => `at,meter,kwh\n${rows.join('\n')}\n`;
const byUtcHour = (out: string) =>
  Object.fromEntries(jsonLines(out).map(({ window, value }) => [new Date(window.start).getUTCHours(), value]));
const inTurn = (text: string) => rowsOf(text).flatMap((row) => [row, row.replace(',a,', ',b,')]);

const HALF_HOURS = '01:30=1 02:00=10 02:30=10 02:00=100 02:30=100 03:00=1000';
const HOURLY = '01:00=1 02:00=20 02:00=200 03:00=1000';
const ONE = { 23: 1, 0: 20, 1: 200, 2: 1000 };
const TWO = { 23: 2, 0: 40, 1: 400, 2: 2000 };
const WARNING = /warning: \S+:\d+: The hour from 02:00 to 03:00 on 2024-10-27 is repeated in Europe\/Berlin/;

function consoleWarnings() {
  const spy = vi.spyOn(console, 'warn').mockImplementation(() => {});
  onTestFinished(() => spy.mockRestore());
  return spy.mock.calls;
}

describe("a file's order settles the repeated hour", () => {
  it.each([
    ['oldest first', rowsOf(HALF_HOURS), ONE],
    ['newest first', rowsOf(HALF_HOURS).toReversed(), ONE],
    ['hourly', rowsOf(HOURLY), ONE],
    ['hourly and newest first', rowsOf(HOURLY).toReversed(), ONE],
    ['with meters in turn', inTurn(HALF_HOURS), TWO],
    ['hourly, with meters in turn', inTurn(HOURLY), TWO],
    [
      'with one meter after another',
      ['a', 'b'].flatMap((meter) => rowsOf(`00:30=0 01:00=0 ${HALF_HOURS}`, meter)),
      { 22: 0, ...TWO },
    ],
    ['with stragglers', rowsOf('01:31=1 01:30=0 02:41=10 02:40=10 02:02=100 02:01=100 03:00=1000'), ONE],
    ['ending in that hour', rowsOf('01:30=1 02:30=20 02:10=200'), { 23: 1, 0: 20, 1: 200 }],
  ])('%s', async (_, rows, expected) => {
    const warnings = consoleWarnings();
    const { out, err } = await run(HOURS, file(csvOf(rows)));
    expect(byUtcHour(out)).toEqual(expected);
    expect(err).toContain('the order of the rows shows which');
    expect(err).not.toContain('warning');
    expect(warnings).toEqual([]);
  });

  it.each([{ sort: true }, { via: 'kinesis' as const }])('with %j', async (options) => {
    expect(byUtcHour((await run(HOURS, file(csvOf(rowsOf(HALF_HOURS))), options)).out)).toEqual(ONE);
  });

  it('on standard input', async () => {
    const { stdin, status, seen } = start(HOURS);
    stdin.end(csvOf(rowsOf(HALF_HOURS)));
    await status;
    expect(byUtcHour(seen.out)).toEqual(ONE);
  });

  it('when the hour is longer than a piece of the file', async () => {
    const seconds = Array.from({ length: 3600 }, (_, second) => new Date(second * 1000).toISOString().slice(14, 19));
    const hour = (name: string, kwh: number) => seconds.map((time) => `${DAY} ${name}:${time},a,${kwh}`);
    const rows = [...hour('01', 1), ...hour('02', 2), ...hour('02', 3), ...hour('03', 4)];
    expect(byUtcHour((await run(HOURS, file(csvOf(rows)))).out)).toEqual({ 23: 3600, 0: 7200, 1: 10_800, 2: 14_400 });
  });
});

it.each([
  ['shows the hour once', rowsOf('01:30=1 02:00=20 02:30=200 03:00=1000')],
  ['is sorted by local time', rowsOf('01:30=1 02:00=10 02:00=100 02:30=10 02:30=100 03:00=1000')],
  ['steps back twice', rowsOf('01:30=1 02:40=10 02:20=10 02:30=100 02:10=100 03:00=1000')],
  ['steps back as it does elsewhere', rowsOf('01:40=1 01:30=0 02:20=20 02:10=200 03:00=1000')],
  ['has two meters at one time', [...rowsOf('01:00=1 02:00=20'), ...rowsOf('02:00=200 03:00=1000', 'b')]],
])('a file that %s gets a warning that names the hour', async (_, rows) => {
  const { out, err } = await run(HOURS, file(csvOf(rows)));
  expect(byUtcHour(out)).toEqual({ 23: 1, 0: 220, 2: 1000 });
  expect(err).toMatch(WARNING);
});

it('times with an offset of their own are left alone', async () => {
  const rows = rowsOf('01:30=1 02:30+02:00=10 02:10+02:00=10 02:20+01:00=200 03:00=1000');
  const { out, err } = await run(HOURS, file(csvOf(rows)));
  expect(byUtcHour(out)).toEqual(ONE);
  expect(err).not.toContain('repeated');
});

it('parseDate warns once of each repeated time, and of no other', () => {
  const warnings = consoleWarnings();
  const read = (time: string) => parseDate(`2019-04-07 ${time}`, { timeZone: 'Australia/Lord_Howe' });
  for (const time of ['01:29', '02:00']) read(time);
  expect(warnings).toEqual([]);
  for (const time of ['01:30', '01:59']) read(time);
  expect(warnings).toEqual([[expect.stringContaining('from 01:30 to 02:00 on 2019-04-07 is repeated')]]);
});
