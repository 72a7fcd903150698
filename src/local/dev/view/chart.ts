import type { WindowBounds } from '../../../windowing/result.ts';
import type { Board, Cell, KeyCells, Point } from '../board.ts';
import { isRecord, numberIn, type Ranking, rankingIn, type Shown, shown } from '../values.ts';
import { currentIndex, isLive, labelOf, type Moment } from './moment.ts';

/**
 * `early` has a line for each window, climbing through its results. `trend` joins each window's last result to the
 * next. `ranking` has bars. `lanes` gives each key a strip of time, for sessions and for values that hold no number.
 */
export type Mode = 'early' | 'trend' | 'ranking' | 'lanes';

interface OfKey {
  readonly key: string;
  readonly label: string;
}

export interface Line extends OfKey {
  readonly window: WindowBounds | null;
  readonly final: boolean;
  readonly times: number[];
  readonly values: (number | null)[];
}

export interface Trend extends OfKey {
  /** A point stands in the middle of its window, or at the end of a sliding one. Only the last can be live. */
  readonly points: { readonly window: WindowBounds | null; time: number; value: number; isLive: boolean }[];
}

export interface KeyRanking extends OfKey, Ranking {
  readonly window: WindowBounds | null;
  readonly isLive: boolean;
}

export interface Mark {
  readonly window: WindowBounds | null;
  readonly time: number;
  /** Absent for a session that has yet to give a result. */
  readonly value?: Shown;
  readonly isLive: boolean;
}

export interface Lane extends OfKey {
  readonly marks: Mark[];
}

export interface ChartView {
  readonly modes: Mode[];
  readonly mode: Mode;
  readonly lines: Line[];
  readonly trends: Trend[];
  readonly rankings: KeyRanking[];
  readonly lanes: Lane[];
}

interface Charted {
  /** The most deserving first. */
  readonly entries: readonly KeyCells[];
  /** For keys that have no result yet. */
  admits(key: string): boolean;
}

type Choice = { readonly field: string | undefined; readonly mode: string | undefined };

const MAX_KEYS = 6;
const MAX_LANES = 10;
const MAX_MARKS = 60;
const EARLY_CLOSED_WINDOWS = 2;
const EARLY_OPEN_WINDOWS = 4;
const HISTORY_WINDOWS = 6;
const TREND_WINDOWS = 200;

export function chartView(board: Board, charted: Charted, { field, mode: wanted }: Choice, moment: Moment): ChartView {
  const entries = charted.entries.slice(0, MAX_KEYS);
  const modes = modesFor(board, entries, moment);
  const mode = modes.find((each): boolean => each === wanted) ?? (modes[0] as Mode);
  const view: ChartView = { modes, mode, lines: [], trends: [], rankings: [], lanes: [] };
  if (mode === 'lanes') return { ...view, lanes: lanesOf(charted, field, moment) };
  if (mode === 'ranking') return { ...view, rankings: entries.map((entry): KeyRanking => rankingOf(entry, moment)) };
  if (mode === 'trend') return { ...view, trends: trendsOf(entries, field, moment) };
  return { ...view, lines: linesOf(entries, field, moment) };
}

/** The first is the default. */
function modesFor(board: Board, entries: readonly KeyCells[], { windows: { kind }, time }: Moment): Mode[] {
  const ranking: Mode[] = board.hasRankings ? ['ranking'] : [];
  const hasNumbers = board.fields.size > 0;
  if (kind === 'session' || kind === 'process') return ['lanes', ...ranking, ...(hasNumbers ? ['trend' as const] : [])];
  if (!hasNumbers) return board.hasRankings ? ranking : ['lanes'];
  if (kind === 'global') return [...ranking, 'early'];
  const hasEarly = entries.some(({ cells }): boolean =>
    cells.some(({ points, latest }): boolean => points.length > 1 || latest.timing === 'early'),
  );
  if (!hasEarly) return [...ranking, 'trend'];
  // Overlapping windows' lines are a tangle, and of a long file that has ended the whole is of more use than the tail.
  const isHistory = time === Infinity && entries.some(({ cells }): boolean => cells.length > HISTORY_WINDOWS);
  return kind === 'sliding' || isHistory ? [...ranking, 'trend', 'early'] : [...ranking, 'early', 'trend'];
}

/** Each key's current window, those that are open after it, and a few before. Sliding windows would overlap. */
function linesOf(entries: readonly KeyCells[], field: string | undefined, moment: Moment): Line[] {
  const { windows, time } = moment;
  const [before, after] = windows.kind === 'sliding' ? [0, 0] : [EARLY_CLOSED_WINDOWS, EARLY_OPEN_WINDOWS - 1];
  const cells = entries.flatMap(({ cells }): Cell[] => {
    const current = currentIndex(cells, moment);
    return cells.slice(Math.max(0, current - before), current + after + 1);
  });
  // A rare key's earlier windows can lie far back, and would squeeze everyone's live one into a corner.
  const closed = cells.filter((cell): boolean => !isLive(cell, time));
  const starts = [...new Set(closed.map(({ latest }): number => latest.window?.start ?? 0))];
  const kept = closed.length < cells.length ? EARLY_CLOSED_WINDOWS : EARLY_CLOSED_WINDOWS + 1;
  const from = windows.areShared ? starts.sort((one, other): number => one - other).at(-kept) : undefined;
  return cells
    .filter(({ latest }): boolean => (latest.window?.start ?? 0) >= (from ?? -Infinity))
    .map((cell): Line => lineOf(cell, field));
}

function lineOf({ latest, points }: Cell, field: string | undefined): Line {
  const { key, window, final } = latest;
  const values = points.map(({ numbers }): number | null => numberIn(numbers, field) ?? null);
  return { key, label: labelOf(latest), window, final, times: points.map(({ time }): number => time), values };
}

function trendsOf(entries: readonly KeyCells[], field: string | undefined, moment: Moment): Trend[] {
  const { windows, time } = moment;
  return entries.map(({ key, cells }): Trend => {
    const current = currentIndex(cells, moment);
    const points = cells.slice(Math.max(0, current + 1 - TREND_WINDOWS), current + 1).flatMap((cell) => {
      const { window } = cell.latest;
      const value = numberIn(cell.points.at(-1)?.numbers, field);
      if (value === undefined) return [];
      const place = window && (windows.kind === 'sliding' ? window.end : (window.start + window.end) / 2);
      return { window, time: place ?? (cell.points[0] as Point).time, value, isLive: isLive(cell, time) };
    });
    return { key, label: labelOf((cells[0] as Cell).latest), points };
  });
}

function rankingOf({ key, cells }: KeyCells, moment: Moment): KeyRanking {
  const { time } = moment;
  const cell = cells[currentIndex(cells, moment)] as Cell;
  const { measure, bars } = rankingIn(cell.latest.value) ?? { measure: '', bars: [] };
  return { key, label: labelOf(cell.latest), window: cell.latest.window, isLive: isLive(cell, time), measure, bars };
}

function lanesOf({ entries, admits }: Charted, field: string | undefined, moment: Moment): Lane[] {
  const { windows, open } = moment;
  const lanes = new Map<string, Lane>();
  // A session that has given no result yet is known only to the job's state. Half of the lanes are kept for those.
  const sessions = (windows.kind === 'session' ? open : []).toReversed();
  const sessionKeys = [...new Set(sessions.flatMap(({ firstKeys }): string[] => firstKeys.filter(admits)))];
  const keys = [...sessionKeys.slice(0, MAX_LANES / 2), ...entries.map(({ key }): string => key), ...sessionKeys];
  for (const key of [...new Set(keys)].slice(0, MAX_LANES)) {
    const cells = entries.find((entry): boolean => entry.key === key)?.cells ?? [];
    lanes.set(key, { key, label: labelOf(cells[0]?.latest ?? { key }), marks: marksOf(cells, field, moment) });
  }
  for (const { window, firstKeys } of sessions) {
    for (const marks of firstKeys.map((key): Mark[] | undefined => lanes.get(key)?.marks)) {
      if (window === null || marks === undefined) continue;
      const reported = marks.findIndex((mark): boolean => mark.window?.start === window.start);
      // The session may have grown since its last result.
      if (reported >= 0) marks[reported] = { ...(marks[reported] as Mark), window };
      else marks.push({ window, time: window.start, isLive: true });
    }
  }
  return [...lanes.values()].sort((one, other): number => one.key.localeCompare(other.key, 'en', { numeric: true }));
}

/** Newest first, leaving out windows that would lie under a newer one. */
function marksOf(cells: readonly Cell[], field: string | undefined, moment: Moment): Mark[] {
  const marks: Mark[] = [];
  for (let index = currentIndex(cells, moment); index >= 0 && marks.length < MAX_MARKS; index--) {
    const cell = cells[index] as Cell;
    const { window, time, value } = cell.latest;
    if (window !== null && window.end > (marks.at(-1)?.window?.start ?? Infinity)) continue;
    const number = window !== null && isRecord(value) ? numberIn(cell.points.at(-1)?.numbers, field) : undefined;
    marks.push({ window, time, value: number ?? shown(value), isLive: isLive(cell, moment.time) });
  }
  return marks;
}
