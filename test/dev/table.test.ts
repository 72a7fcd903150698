import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ResultTable } from '../../src/cli/terminal/table.ts';
import { result } from '../aws/support.ts';
import { MINUTE, NOON } from './support.ts';

const HOUR = { window: { start: NOON, end: NOON + 60 * MINUTE }, time: NOON + MINUTE };
const lines = (values: unknown[], options = {}, more = {}) =>
  new ResultTable(options)
    .format(values.map((value) => result({ ...HOUR, value, ...more })))
    .split('\n')
    .slice(0, -1);

test("a zoned job's times are those of its zone, across a change of the clocks", () => {
  const window = { start: Date.parse('2026-03-08T05:00Z'), end: Date.parse('2026-03-09T04:00Z') };
  expect(lines([1], { timeZone: 'America/New_York' }, { window, time: window.end - 1 })).toEqual([
    'WINDOW (America/New_York)             FIRED AT      TIMING          KEY  VALUE',
    '2026-03-08 00:00 to 2026-03-09 00:00  23:59:59.999  early           a        1',
  ]);
});

test.each([
  [0.1 + 0.2, '0.3'],
  [1234.5600000000009, '1234.56'],
  [98765432109.87001, '98765432109.87'],
  [100 / 3, '33.333333'],
  [1.2345678e-9, '1.23457e-9'],
  [Number.MAX_SAFE_INTEGER, '9007199254740991'],
  [[0.1 + 0.2, 'x'], '[0.3,"x"]'],
  ['7', '"7"'],
  [null, 'null'],
])('%j is shown as %s', (value, text) => {
  expect(lines([value])[1]?.split(' ').at(-1)).toBe(text);
});

test("an object's fields are columns, and a ranking takes a line for each place", () => {
  expect(
    lines([
      { orders: 2, total: 0.1 + 0.2, best: 'tea' },
      { orders: 10, total: 7, best: null },
    ]),
  ).toEqual([
    'WINDOW (UTC)               FIRED AT      TIMING          KEY  orders  total  best',
    '2026-01-01 12:00 to 13:00  12:01:00      early           a         2    0.3  tea',
    '2026-01-01 12:00 to 13:00  12:01:00      early           a        10      7  null',
  ]);
  const ranking = [
    { value: 'tea', count: 12 },
    { value: 'jam', count: 3 },
  ];
  expect(lines([ranking], {}, { key: '["x","7"]', keyParts: ['x', '7'] })).toEqual([
    'WINDOW (UTC)               FIRED AT      TIMING          KEY   value  count',
    '2026-01-01 12:00 to 13:00  12:01:00      early           x, 7  tea       12',
    '                                                               jam        3',
  ]);
});

test("a field's own fields are columns too", () => {
  const top = [
    { value: 'tea', count: 12 },
    { value: 'jam', count: 3 },
  ];
  expect(lines([{ top, orders: 15 }], { columns: 80 })).toEqual([
    'WINDOW (UTC)               TIMING          KEY  top.value  top.count  orders',
    '2026-01-01 12:00 to 13:00  early           a    tea               12      15',
    '                                                jam                3',
  ]);
});

test('headings come again only when the columns change', () => {
  const table = new ResultTable();
  const printed = [1, 22, 1234567, 3, { n: 1 }].map((value) => table.format([result({ ...HOUR, value })]));
  expect(printed.map((text) => text.startsWith('WINDOW'))).toEqual([true, false, true, false, true]);
});

test('fields that cannot all be columns are wrapped, and none is lost', () => {
  const value = Object.fromEntries(Array.from({ length: 12 }, (_, index) => [`field${index}`, 1234567 + index]));
  const text = lines([value]).join('\n');
  for (const [name, number] of Object.entries(value)) expect(text).toContain(`"${name}":${number}`);
});

test('no line is wider than the terminal, or than 100 columns', () => {
  const cases = [
    fc.array(fc.jsonValue(), { minLength: 1 }),
    fc.string({ size: 'large' }),
    fc.integer({ min: 60, max: 200 }),
  ];
  const property = fc.property(...cases, (values, key, columns) => {
    const zone = { columns, timeZone: 'America/Argentina/Buenos_Aires' };
    for (const line of lines(values, zone, { key, window: { start: 1, end: NOON + 1 } })) {
      expect(line.length).toBeLessThanOrEqual(Math.min(columns, 100));
    }
  });
  fc.assert(property, { seed: 1, numRuns: 200 });
});

test('a partial result says so, however narrow the terminal', () => {
  for (const columns of [60, 100]) {
    expect(lines([1], { columns }, { final: true, timing: 'on-time', partial: true }).join('\n')).toContain('partial');
    expect(lines([1], { columns }).join('\n')).not.toContain('partial');
  }
});
