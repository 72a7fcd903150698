import { isComplete } from '../../../aws/result-row.ts';
import type { Timing, WindowBounds } from '../../../windowing/result.ts';
import type { Board, Cell, KeyCells } from '../board.ts';
import { isRecord, numberIn, type Shown, shown } from '../values.ts';
import { type ChartView, chartView } from './chart.ts';
import { currentIndex, isLive, labelOf, type Moment } from './moment.ts';

export interface ViewQuery {
  /** Only keys that contain this, in any case. */
  readonly filter: string;
  /** The keys to chart. With none, the table's first rows are. */
  readonly selected: readonly string[];
  readonly field: string | undefined;
  readonly mode?: string | undefined;
}

export interface KeyRow {
  readonly key: string;
  readonly label: string;
  readonly window: WindowBounds | null;
  readonly time: number;
  /** One for each of the view's `columns`, or else just the value. */
  readonly values: Shown[];
  readonly timing: Timing;
  readonly pane: number;
  readonly final: boolean;
  readonly partial?: true | undefined;
  /** The charted number's last final value before this window. */
  readonly previous: number | undefined;
  /** The key has no result in the window that the rows above it show. */
  readonly isBehind: boolean;
}

export interface KeysView extends ChartView {
  readonly total: number;
  readonly matching: number;
  /** The numbers that can be charted, and the one that is. A value that is itself a number is `''`. */
  readonly fields: string[];
  readonly field: string | undefined;
  readonly columns: string[];
  /** A row for each result, newest first, instead of one for each key. */
  readonly isFeed: boolean;
  readonly rows: KeyRow[];
}

interface Listed {
  readonly entry: KeyCells;
  readonly cell: Cell;
  /** Greater for a later window, and greatest for a live one. */
  readonly recency: number;
  readonly rank: number;
}

const MAX_ROWS = 100;
const LIVE = Number.MAX_SAFE_INTEGER;

export function keysView(board: Board, query: ViewQuery, moment: Moment): KeysView {
  const [fields, columns] = [[...board.fields], [...board.columns]];
  const field = query.field !== undefined && board.fields.has(query.field) ? query.field : fields[0];
  const filter = query.filter.toLowerCase();
  const matches = (key: string): boolean => filter === '' || key.toLowerCase().includes(filter);
  const entries = [...board.keys.values()].filter(({ key }): boolean => matches(key));
  const isFeed = moment.windows.kind === 'session' || moment.windows.kind === 'process';
  const listed = isFeed ? newestResults(board, matches) : bestKeys(entries, { ...query, field }, moment);
  const newest = Math.max(...listed.map(({ recency }): number => recency));
  const rows = listed.map((row): KeyRow => rowOf(row, columns, field, row.recency < newest));
  const keys = query.selected.filter((key): boolean => board.keys.has(key));
  const isChosen = keys.length > 0;
  const charted = {
    entries: [...new Set(isChosen ? keys : rows.map(({ key }): string => key))].map((key): KeyCells => {
      return board.keys.get(key) as KeyCells;
    }),
    admits: (key: string): boolean => (isChosen ? keys.includes(key) : matches(key)),
  };
  const chart = chartView(board, charted, { field, mode: query.mode }, moment);
  return { total: board.keys.size, matching: entries.length, fields, field, columns, isFeed, rows, ...chart };
}

/** Keys of the live window come first: a key's total for a whole earlier window would outrank them all. */
function bestKeys(entries: readonly KeyCells[], { filter, field }: ViewQuery, moment: Moment): Listed[] {
  const { windows, time, endedAt = Infinity } = moment;
  const listed = entries.map((entry): Listed => {
    const cell = entry.cells[currentIndex(entry.cells, moment)] as Cell;
    const end = cell.latest.window?.end ?? 0;
    const recency = isLive(cell, time) || end - 1 > endedAt ? LIVE : windows.areShared ? end : 0;
    return { entry, cell, recency, rank: numberIn(cell.points.at(-1)?.numbers, field) ?? -Number.MAX_VALUE };
  });
  // The key that was asked for by name is listed even if a hundred others contain it.
  const named = ({ entry }: Listed): number => Number(filter !== '' && entry.key === filter);
  return listed
    .sort((one, other): number => named(other) - named(one) || other.recency - one.recency || other.rank - one.rank)
    .slice(0, MAX_ROWS);
}

function newestResults(board: Board, matches: (key: string) => boolean): Listed[] {
  return [...board.cells]
    .filter(({ latest }): boolean => matches(latest.key))
    .slice(-MAX_ROWS)
    .reverse()
    .map((cell): Listed => ({ entry: board.keys.get(cell.latest.key) as KeyCells, cell, recency: 0, rank: 0 }));
}

function rowOf({ entry, cell }: Listed, columns: string[], field: string | undefined, isBehind: boolean): KeyRow {
  const { key, window, time, value, timing, pane, final, partial } = cell.latest;
  const before = entry.cells.slice(0, entry.cells.indexOf(cell)).findLast(({ latest }): boolean => isComplete(latest));
  const previous = numberIn(before?.points.at(-1)?.numbers, field);
  const values =
    isRecord(value) && columns.length > 0
      ? columns.map((name): Shown => (Object.hasOwn(value, name) ? shown(value[name], name) : ''))
      : [shown(value)];
  return { key, label: labelOf(cell.latest), window, time, values, timing, pane, final, partial, previous, isBehind };
}
