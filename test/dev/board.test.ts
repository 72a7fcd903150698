import { expect, test } from 'vitest';
import { Board } from '../../src/local/dev/board.ts';
import { rankingIn } from '../../src/local/dev/values.ts';
import { keysView as viewAt } from '../../src/local/dev/view/keys.ts';
import { timelineView } from '../../src/local/dev/view/timeline.ts';
import type { Result } from '../../src/windowing/result.ts';

const EVERYTHING = { filter: '', selected: [], field: undefined };
const USUAL = { id: '', job: 'j', window: { start: 0, end: 1e6 }, timing: 'early', pane: 0, final: false, time: 0 };
const result = (key: string, value: unknown, more = {}) => ({ ...USUAL, key, value, ...more }) as Result;
const keysView = (board, query, kind = 'tumbling', time = -Infinity) =>
  viewAt(board, query, { windows: { kind, areShared: kind !== 'session' }, time, open: [] });

test('past its budget the board forgets quiet keys and keeps busy ones', () => {
  const board = new Board({ budgetBytes: 1_000_000 });
  for (let index = 0; index < 20_000; index++) {
    board.addResult(result(`k${index}`, index));
    if (index % 100 === 0) board.addResult(result('busy', 1));
  }
  expect(board.keys.size).toBeLessThan(1500);
  expect(board.keys.size + board.counts.forgotten).toBe(20_001);
  expect(['k0', 'busy', 'k19999'].map((key) => board.keys.has(key))).toEqual([false, true, true]);
});

test('a view of many keys is small, ranked, and finds any key by name', () => {
  const board = new Board();
  for (let index = 0; index < 5000; index++) board.addResult(result(`K${index}`, index));
  const view = keysView(board, EVERYTHING);
  expect([view.total, view.rows.length, view.lines.length, view.rows[0]?.key]).toEqual([5000, 100, 6, 'K4999']);
  expect(keysView(board, { ...EVERYTHING, filter: 'K1' }).rows[0]?.key).toBe('K1');
  expect(keysView(board, { ...EVERYTHING, filter: 'k123' }).matching).toBe(11);
  expect(keysView(board, { ...EVERYTHING, selected: ['K7', 'gone'] }).lines).toMatchObject([{ key: 'K7' }]);
});

test('a long line is thinned evenly, and keeps both its ends', () => {
  const board = new Board();
  for (let pane = 0; pane < 10_000; pane++) board.addResult(result('a', pane, { pane, time: pane }));
  const times = keysView(board, EVERYTHING).lines[0]?.times ?? [];
  expect(times.length).toBeLessThanOrEqual(128);
  expect([times[0], times.at(-1)]).toEqual([0, 9999]);
  expect(Math.max(...times.slice(1).map((time, index) => time - (times[index] as number)))).toBeLessThan(500);
});

test('a merged session takes the place of those it replaces', () => {
  const board = new Board();
  const replaces = [
    { start: 0, end: 10 },
    { start: 12, end: 22 },
  ];
  for (const window of replaces) board.addResult(result('a', 1, { window }));
  board.addResult(result('a', 3, { window: { start: 0, end: 22 }, replaces }));
  expect(keysView(board, EVERYTHING).lines).toMatchObject([{ values: [3] }]);
  expect(timelineView(board, keysView(board, EVERYTHING), { partitions: [], open: [], time: 0 }).windows).toEqual([
    { window: { start: 0, end: 22 }, keys: 0, lane: 0 },
  ]);
});

test("an object's numeric fields are charted, and other values are shown as text", () => {
  const board = new Board();
  board.addResult(result('a', ['x'.repeat(9000)], { pane: 4 }));
  expect(keysView(board, EVERYTHING)).toMatchObject({ field: undefined, mode: 'lanes' });
  expect(keysView(board, EVERYTHING).rows[0]?.values[0]).toHaveLength(501);
  board.addResult(result('a', { name: 'x', orders: 2, total: 30 }));
  expect(keysView(board, { ...EVERYTHING, field: 'total' })).toMatchObject({
    fields: ['orders', 'total'],
    lines: [{ values: [null, 30] }],
  });
});

test('a key shows the live window that ends next, and keys that have one come first', () => {
  const board = new Board();
  const add = (key, start, value, more = {}) =>
    board.addResult(result(key, value, { window: { start, end: start + 30 }, ...more }));
  add('done', 0, 900, { timing: 'on-time', final: true });
  add('never final', 0, 800);
  for (const [start, value] of [
    [0, 40],
    [10, 30],
    [20, 20],
    [30, 10],
  ])
    add('busy', start, value);
  const { rows } = keysView(board, EVERYTHING, 'sliding', 35);
  expect(rows.map(({ key, values, isBehind }) => [key, values[0], isBehind])).toEqual([
    ['busy', 30, false],
    ['done', 900, true],
    ['never final', 800, true],
  ]);
});

test.each([
  [
    [
      { value: 404, count: 9 },
      { value: 200, count: 3 },
    ],
    'count',
    ['404', '200'],
  ],
  [
    [
      { id: 9, revenue: 7.5 },
      { id: 3, revenue: 2 },
    ],
    'revenue',
    ['9', '3'],
  ],
  [
    {
      total: 5,
      top: [
        { name: 'a', ms: 1, at: 2e12 },
        { name: 'b', ms: 4, at: 1.9e12 },
      ],
    },
    'ms',
    ['a', 'b'],
  ],
  [[{ id: 'x', key: 'tea', value: 4, pane: 9, time: 2e12 }], 'value', ['tea']],
  [
    [
      ['tea', 4],
      ['jam', 1],
    ],
    '1',
    ['tea', 'jam'],
  ],
  [[{ n: 1 }, { n: 3 }, { n: 2 }], undefined, undefined],
  [[3, 2, null], undefined, undefined],
  [[], undefined, undefined],
])('%j is ranked by %s', (value, measure, labels) => {
  const ranking = rankingIn(value);
  expect([ranking?.measure, ranking?.bars.map(({ label }) => label)]).toEqual([measure, labels]);
});

test('rejects are all counted, and only the newest are kept', () => {
  const board = new Board();
  for (let sent = 0; sent < 500; sent++) {
    board.addReject({ reason: 'late', message: 'm', record: `r${sent}`, source: { sent } });
  }
  expect([board.counts.late, board.rejects.length, board.rejects[0]?.record]).toEqual([500, 50, 'r499']);
});

test('a row says that its result is partial, and a late result is listed by its key', () => {
  const board = new Board();
  board.addResult(result('short', 2, { partial: true }));
  board.addResult(result('whole', 1));
  board.addReject({ reason: 'late', message: 'Too late.', key: 'old', window: null, contents: {} });
  expect(keysView(board, EVERYTHING).rows.map(({ partial }) => partial)).toEqual([true, undefined]);
  expect(board.rejects).toMatchObject([{ reason: 'late', record: 'key: old' }]);
});
