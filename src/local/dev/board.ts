import type { Reject } from '../../job/reject.ts';
import type { Failure, LateResult, Result, WindowBounds } from '../../windowing/result.ts';
import { isRecord, MAX_FIELDS, type Numbers, numbersOf, rankingIn, shortened } from './values.ts';

export interface Point {
  readonly time: number;
  readonly numbers: Numbers;
}

/** One key in one window, or one result of a process. */
export interface Cell {
  latest: Result;
  points: Point[];
  bytes: number;
}

export interface KeyCells {
  readonly key: string;
  /** In order of their windows. */
  readonly cells: Cell[];
}

export interface ShownReject {
  readonly number: number;
  readonly reason: (Reject | Failure)['reason'];
  readonly message: string;
  readonly record: string;
}

interface BoardOptions {
  readonly budgetBytes?: number;
  readonly isProcess?: boolean;
}

const DEFAULT_BUDGET_BYTES = 128 * 1024 * 1024;
/** Forgetting goes in rounds, since each walk of a set starts by stepping over its deleted entries. */
const KEPT_SHARE = 0.9;
/** Rough sizes on the heap, apart from the text of keys and values. */
const CELL_BYTES = 700;
const POINT_BYTES = 80;
const FIELD_BYTES = 24;
const MAX_POINTS = 128;
/** More than a key can have open, in sliding windows. */
const MAX_WINDOWS_PER_KEY = 4000;
const LATEST_DATE_MS = 8.64e15;
const MAX_REJECTS = 50;
const MAX_RECENT_WINDOWS = 200;

/** What `dev` remembers of a job's output. Past its budget it forgets the cells that have been quiet longest. */
export class Board {
  readonly counts = { results: 0, late: 0, invalid: 0, future: 0, failed: 0, forgotten: 0 };
  readonly keys = new Map<string, KeyCells>();
  /** The names in the values' `Numbers`, in the order first seen. */
  readonly fields = new Set<string>();
  /** The names of all the values' fields, in the same order. */
  readonly columns = new Set<string>();
  hasRankings = false;
  /** Newest first. */
  readonly rejects: ShownReject[] = [];
  /** The windows that reported most recently, by {@link windowName}. */
  readonly recentWindows = new Map<string, WindowBounds>();
  /** In order of their last result. */
  readonly cells = new Set<Cell>();
  readonly #budgetBytes: number;
  readonly #isProcess: boolean;
  #bytes = 0;

  /** A process's results stand side by side, where a window's take each other's place. */
  constructor({ budgetBytes = DEFAULT_BUDGET_BYTES, isProcess = false }: BoardOptions = {}) {
    this.#isProcess = isProcess;
    this.#budgetBytes = budgetBytes;
  }

  addResult(result: Result): void {
    this.counts.results++;
    for (const window of result.replaces ?? []) {
      this.recentWindows.delete(windowName(window));
      const cells = this.keys.get(result.key)?.cells ?? [];
      const replaced = cells.find(({ latest }): boolean => compareWindows(latest.window, window) === 0);
      if (replaced !== undefined) this.#remove(replaced);
    }
    const cell = this.#cellFor(result);
    const fieldCount = this.#addPoint(cell, result);
    cell.latest = result;
    this.#noteShape(result.value);
    this.#bytes -= cell.bytes;
    cell.bytes =
      CELL_BYTES +
      2 * (result.key.length + JSON.stringify(result.value).length) +
      cell.points.length * (POINT_BYTES + fieldCount * FIELD_BYTES);
    this.#bytes += cell.bytes;
    this.cells.delete(cell);
    this.cells.add(cell);
    if (result.window !== null) this.#noteWindow(result.window);
    this.#keepWithinBounds(result.key);
  }

  addReject(entry: Reject | Failure | LateResult): void {
    const { reason, message } = entry;
    this.counts[reason]++;
    const record = 'key' in entry ? `key: ${entry.key}` : `${entry.encoding ? 'base64: ' : ''}${entry.record}`;
    const number = (this.rejects[0]?.number ?? 0) + 1;
    this.rejects.unshift({ number, reason, message: shortened(message), record: shortened(record) });
    this.rejects.splice(MAX_REJECTS);
  }

  #cellFor(result: Result): Cell {
    const { key, window } = result;
    const entry = this.keys.get(key) ?? { key, cells: [] };
    this.keys.set(key, entry);
    const place = entry.cells.findLastIndex(({ latest }): boolean => compareWindows(latest.window, window) <= 0);
    const found = entry.cells[place];
    if (found !== undefined && !this.#isProcess && compareWindows(found.latest.window, window) === 0) return found;
    const cell = { latest: result, points: [], bytes: 0 };
    entry.cells.splice(place + 1, 0, cell);
    return cell;
  }

  /** Returns how many fields the point has. */
  #addPoint(cell: Cell, { time, value }: Result): number {
    const numbers = numbersOf(value);
    const names = typeof numbers === 'number' ? [''] : Object.keys(numbers ?? {});
    for (const name of names) if (this.fields.size < MAX_FIELDS) this.fields.add(name);
    if (cell.points.length >= MAX_POINTS) cell.points = thinned(cell.points);
    // A late event's result carries that event's time, and a line must not run backwards.
    const lastTime = cell.points.at(-1)?.time ?? Number.NEGATIVE_INFINITY;
    const isEndOfInput = time > LATEST_DATE_MS && cell.points.length > 0;
    cell.points.push({ time: isEndOfInput ? lastTime + 1 : Math.max(time, lastTime + 1), numbers });
    return typeof numbers === 'number' ? 0 : names.length;
  }

  #noteShape(value: unknown): void {
    if (typeof value !== 'object') return;
    this.hasRankings ||= rankingIn(value) !== undefined;
    if (!isRecord(value)) return;
    for (const name of Object.keys(value)) if (this.columns.size < MAX_FIELDS) this.columns.add(name);
  }

  #noteWindow(window: WindowBounds): void {
    this.recentWindows.set(windowName(window), window);
    if (this.recentWindows.size > MAX_RECENT_WINDOWS) {
      this.recentWindows.delete(this.recentWindows.keys().next().value as string);
    }
  }

  #keepWithinBounds(key: string): void {
    const { cells } = this.keys.get(key) as KeyCells;
    const before = this.cells.size;
    if (cells.length > MAX_WINDOWS_PER_KEY) this.#remove(cells[0] as Cell);
    if (this.#bytes > this.#budgetBytes) {
      for (const cell of this.cells) {
        if (this.#bytes <= this.#budgetBytes * KEPT_SHARE || this.cells.size === 1) break;
        this.#remove(cell);
      }
    }
    this.counts.forgotten += before - this.cells.size;
  }

  #remove(cell: Cell): void {
    const { key, cells } = this.keys.get(cell.latest.key) as KeyCells;
    cells.splice(cells.indexOf(cell), 1);
    if (cells.length === 0) this.keys.delete(key);
    this.cells.delete(cell);
    this.#bytes -= cell.bytes;
  }
}

export function windowName(window: WindowBounds | null): string {
  return `${window?.start}/${window?.end}`;
}

function compareWindows(one: WindowBounds | null, other: WindowBounds | null): number {
  return one === null || other === null ? 0 : one.start - other.start || one.end - other.end;
}

/** Keeps both ends, and of the rest one point in each equal stretch of time, so that a line keeps its shape. */
function thinned(points: readonly Point[]): Point[] {
  const [first, last] = [points[0], points.at(-1)] as [Point, Point];
  // A power of two, or each thinning would cut elsewhere and wear the oldest points away.
  const stretchMs = 2 ** Math.ceil(Math.log2((last.time - first.time) / (MAX_POINTS * 0.75)));
  const stretchOf = (point: Point | undefined): number =>
    Math.ceil(((point?.time ?? Number.NaN) - first.time) / stretchMs);
  return points.filter((point, index): boolean => stretchOf(point) !== stretchOf(points[index + 1]));
}
