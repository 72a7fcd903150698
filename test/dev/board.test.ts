import { expect, test } from 'vitest';
import { Board } from '../../src/local/dev/board.ts';
import { keysView, timelineView } from '../../src/local/dev/view.ts';
import type { Result } from '../../src/windowing/result.ts';

const EVERYTHING = { filter: '', selected: [], field: undefined };
const USUAL = { id: '', job: 'j', window: { start: 0, end: 1e6 }, timing: 'early', pane: 0, final: false, time: 0 };
const result = (key: string, value: unknown, more = {}) => ({ ...USUAL, key, value, ...more }) as Result;

test('past its budget the board forgets quiet keys and keeps busy ones', () => {
  const board = new Board(1_000_000);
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
  expect(timelineView(board, [], keysView(board, EVERYTHING).lines).windows).toEqual([
    { window: { start: 0, end: 22 }, keys: 0 },
  ]);
});

test("an object's numeric fields are charted, and other values are shown as text", () => {
  const board = new Board();
  board.addResult(result('a', ['x'.repeat(9000)], { pane: 4 }));
  expect(keysView(board, EVERYTHING)).toMatchObject({ field: undefined, lines: [{ values: [5] }] });
  expect(keysView(board, EVERYTHING).rows[0]?.value).toHaveLength(501);
  board.addResult(result('a', { name: 'x', orders: 2, total: 30 }));
  expect(keysView(board, { ...EVERYTHING, field: 'total' })).toMatchObject({
    fields: ['orders', 'total'],
    lines: [{ values: [null, 30] }],
  });
});

test('rejects are all counted, and only the newest are kept', () => {
  const board = new Board();
  for (let sent = 0; sent < 500; sent++) {
    board.addReject({ reason: 'late', message: 'm', record: `r${sent}`, source: { sent } });
  }
  expect([board.counts.late, board.rejects.length, board.rejects[0]?.record]).toEqual([500, 50, 'r499']);
});
