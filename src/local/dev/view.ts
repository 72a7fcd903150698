import type { PartitionView } from '../../runtime/runtime-api.ts';
import type { Timing, WindowBounds } from '../../windowing/result.ts';
import { type Board, type Cell, type KeyCells, type Numbers, type Point, shortened, windowName } from './board.ts';

// What the page is sent. Its size does not depend on how many keys or windows the job has.

export interface ViewQuery {
  /** Only keys that contain this, in any case. */
  readonly filter: string;
  /** The keys to chart. With none, the table's first rows are. */
  readonly selected: readonly string[];
  readonly field: string | undefined;
}

export interface KeyRow {
  readonly key: string;
  readonly window: WindowBounds | null;
  readonly value: number | string;
  readonly timing: Timing;
  readonly pane: number;
  readonly final: boolean;
  /** The last final value before this window. */
  readonly previous: number | string | undefined;
}

export interface Line {
  readonly key: string;
  readonly window: WindowBounds | null;
  readonly final: boolean;
  readonly times: number[];
  readonly values: (number | null)[];
}

export interface KeysView {
  readonly total: number;
  readonly matching: number;
  readonly fields: string[];
  /** Absent when the values hold no number: the lines then count results. */
  readonly field: string | undefined;
  readonly rows: KeyRow[];
  readonly lines: Line[];
}

export interface TimelineView {
  readonly watermark: number | undefined;
  readonly nextEventTimer: number | undefined;
  readonly nextProcessingTimer: number | undefined;
  readonly openWindows: number;
  /** `keys` counts those that have the window open, so it is 0 for a closed one. */
  readonly windows: { readonly window: WindowBounds | null; keys: number }[];
}

const MAX_ROWS = 100;
const MAX_CHARTED_KEYS = 6;
const CHARTED_CLOSED_WINDOWS = 2;
const MAX_CHARTED_WINDOWS = 12;
const MAX_OPEN_WINDOWS = 60;

export function keysView(board: Board, query: ViewQuery): KeysView {
  const fields = [...board.fields];
  const field = query.field !== undefined && board.fields.has(query.field) ? query.field : fields[0];
  const filter = query.filter.toLowerCase();
  const ranked: { entry: KeyCells; rank: number }[] = [];
  for (const entry of board.keys.values()) {
    if (filter !== '' && !entry.key.toLowerCase().includes(filter)) continue;
    const point = entry.cells.at(-1)?.points.at(-1) as Point;
    // The key that was asked for by name is listed even if a hundred others contain it.
    const isNamed = filter !== '' && entry.key === query.filter;
    ranked.push({ entry, rank: isNamed ? Infinity : (numberIn(point.numbers, field) ?? -Number.MAX_VALUE) });
  }
  ranked.sort((one, other): number => other.rank - one.rank);
  const listed = ranked.slice(0, MAX_ROWS).map(({ entry }): KeyCells => entry);
  const selected = query.selected.flatMap((key): KeyCells | [] => board.keys.get(key) ?? []);
  const charted = (selected.length > 0 ? selected : listed).slice(0, MAX_CHARTED_KEYS);
  const lines = charted.flatMap(({ cells }): Line[] => chartedCells(cells).map((cell): Line => lineOf(cell, field)));
  return { total: board.keys.size, matching: ranked.length, fields, field, rows: listed.map(rowOf), lines };
}

/** The open windows that close next, and the closed ones from the start of the chart on. */
export function timelineView(board: Board, partitions: readonly PartitionView[], lines: readonly Line[]): TimelineView {
  type Entry = TimelineView['windows'][number];
  const open = new Map<string, Entry>();
  for (const { window, keys } of partitions.flatMap(({ windows }): PartitionView['windows'] => windows)) {
    open.set(windowName(window), { window, keys: keys + (open.get(windowName(window))?.keys ?? 0) });
  }
  const byEnd = (one: Entry, other: Entry): number => (one.window?.end ?? 0) - (other.window?.end ?? 0);
  const closed = [...board.recentWindows].flatMap(([name, window]): Entry | [] =>
    open.has(name) ? [] : { window, keys: 0 },
  );
  const chartStart = Math.min(...lines.map(({ window }): number => window?.start ?? Infinity));
  const earliest = (field: 'watermark' | 'nextEventTimer' | 'nextProcessingTimer'): number | undefined => {
    const time = Math.min(...partitions.map((partition): number => partition[field] ?? Infinity));
    return Number.isFinite(time) ? time : undefined;
  };
  return {
    watermark: earliest('watermark'),
    nextEventTimer: earliest('nextEventTimer'),
    nextProcessingTimer: earliest('nextProcessingTimer'),
    openWindows: open.size,
    windows: [
      ...closed.sort(byEnd).filter(({ window }): boolean => window !== null && window.start >= chartStart),
      ...[...open.values()].sort(byEnd).slice(0, MAX_OPEN_WINDOWS),
    ],
  };
}

function numberIn(numbers: Numbers, field: string | undefined): number | undefined {
  if (typeof numbers === 'number') return field === '' ? numbers : undefined;
  return field !== undefined && numbers !== undefined && Object.hasOwn(numbers, field) ? numbers[field] : undefined;
}

/** A window with no early results is a single point, so more of those are needed to show anything. */
function chartedCells(cells: readonly Cell[]): Cell[] {
  const recent = cells.slice(-MAX_CHARTED_WINDOWS);
  if (recent.every(({ points }): boolean => points.length === 1)) return recent;
  const lastClosed = recent.findLastIndex(({ latest }): boolean => latest.final);
  return recent.slice(Math.max(0, lastClosed + 1 - CHARTED_CLOSED_WINDOWS));
}

function lineOf({ latest: { key, window, final }, points }: Cell, field: string | undefined): Line {
  const heightOf = ({ pane, numbers }: Point): number | null =>
    field === undefined ? pane + 1 : (numberIn(numbers, field) ?? null);
  return { key, window, final, times: points.map(({ time }): number => time), values: points.map(heightOf) };
}

function rowOf({ key, cells }: KeyCells): KeyRow {
  const { latest } = cells.at(-1) as Cell;
  const previous = cells.findLast((cell): boolean => cell.latest.final && cell.latest !== latest)?.latest;
  const { window, timing, pane, final } = latest;
  return { key, window, timing, pane, final, value: shown(latest.value), previous: previous && shown(previous.value) };
}

/** JSON with spaces, so that a line does not break inside a number. */
function shown(value: unknown): number | string {
  return typeof value === 'number' ? value : shortened(JSON.stringify(value, undefined, 1).replace(/\n */g, ' '));
}
