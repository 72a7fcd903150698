import type { ContentsStorage } from '../../windowing/aggregates/aggregator.ts';
import type { Cell } from '../../windowing/cell.ts';
import { show } from '../../windowing/errors.ts';
import type { Json, WindowBounds } from '../../windowing/result.ts';
import { StateSlot } from '../../windowing/state-slot.ts';
import { fromStored, toStored } from '../../windowing/stored-value.ts';
import { loadTimers, type SavedTimers } from '../../windowing/timers.ts';
import { type Window, windowOf } from '../../windowing/window.ts';
import type { WindowState } from '../../windowing/window-state.ts';

/** A name, then its value; reducing state has a list of values to fold, in a third place. */
export type SavedSlot = [name: string, value: Json, unfolded?: Json[]];

/**
 * Cells by column, since most columns repeat one value and so compress to nothing. A cell is known by its key and
 * its window's start, and new ones come in the order of their creation. 0 stands for "none" in the columns that hold lists.
 */
export interface CellColumns {
  key: string[];
  start: number[];
  length: number[];
  /** How far a session's start has moved back since the cell was last written. */
  moved: number[];
  flags: number[];
  contents: Json[];
  pane: number[];
  replaces: (readonly WindowBounds[] | 0)[];
  state: (SavedSlot[] | 0)[];
  eventTimers: SavedTimers[];
  processingTimers: SavedTimers[];
}

export interface RemovedColumns {
  key: string[];
  start: number[];
}

const FILLED = 1;
const UNREPORTED = 2;
/** `contents` holds only what was added to the cell as last written. */
const EXTENDS = 4;

export function emptyColumns(): CellColumns {
  return {
    key: [],
    start: [],
    length: [],
    moved: [],
    flags: [],
    contents: [],
    pane: [],
    replaces: [],
    state: [],
    eventTimers: [],
    processingTimers: [],
  };
}

/** How a cell was when it was last written. */
export interface Written {
  readonly window: Window;
  /** False if it was empty then, or has been purged since. */
  readonly extended: boolean;
  readonly mark: unknown;
}

export function writeCell(columns: CellColumns, cell: Cell, storage: ContentsStorage<unknown>, was?: Written): void {
  const { start, end } = cell.window;
  const extended = was?.extended === true;
  columns.key.push(cell.key);
  columns.start.push(start);
  // The global window's length is not a safe integer.
  columns.length.push(Number.isSafeInteger(end - start) ? end - start : 0);
  columns.moved.push(was === undefined ? 0 : was.window.start - start);
  columns.flags.push((cell.filled ? FILLED : 0) | (cell.unreported ? UNREPORTED : 0) | (extended ? EXTENDS : 0));
  if (!cell.filled) columns.contents.push(0);
  else columns.contents.push(extended ? storage.saveSince(cell.contents, was.mark) : storage.save(cell.contents));
  columns.pane.push(cell.pane);
  columns.replaces.push(cell.replaces ?? 0);
  columns.state.push(saveSlots(cell.state));
  columns.eventTimers.push(cell.eventTimers?.save() ?? 0);
  columns.processingTimers.push(cell.processingTimers?.save() ?? 0);
}

export function readCells(columns: CellColumns, state: WindowState, storage: ContentsStorage<unknown>): void {
  const windows = new Map<number, Window>();
  for (const [row, key] of columns.key.entries()) {
    const start = columns.start[row] as number;
    const length = columns.length[row] as number;
    const window = sharedWindow(windows, start, length === 0 ? 1 - start : start + length);
    const flags = columns.flags[row] as number;
    const saved = columns.contents[row] as Json;
    const cell = state.cells.find(key, start + (columns.moved[row] as number)) ?? state.insert(key, window);
    cell.window = window;
    cell.filled = (flags & FILLED) !== 0;
    cell.unreported = (flags & UNREPORTED) !== 0;
    if (!cell.filled) cell.contents = undefined;
    else cell.contents = flags & EXTENDS ? storage.loadOnto(cell.contents, saved) : storage.load(saved);
    cell.pane = columns.pane[row] as number;
    cell.replaces = columns.replaces[row] || undefined;
    cell.state = loadSlots(columns.state[row] ?? 0);
    cell.eventTimers = loadTimers(cell.eventTimers, columns.eventTimers[row] ?? 0);
    cell.processingTimers = loadTimers(cell.processingTimers, columns.processingTimers[row] ?? 0);
    state.track(cell);
  }
}

export function removeCells(removed: RemovedColumns, state: WindowState): void {
  for (const [row, key] of removed.key.entries()) {
    const cell = state.cells.find(key, removed.start[row] as number);
    if (cell === undefined) throw new Error(`Stored state removes a window of the key ${show(key)} that it never had.`);
    state.remove(cell);
  }
}

export function saveSlots(first: StateSlot | undefined): SavedSlot[] | 0 {
  if (first === undefined) return 0;
  const saved: SavedSlot[] = [];
  for (let slot: StateSlot | undefined = first; slot !== undefined; slot = slot.next) {
    const { name } = slot;
    if (name === undefined) continue;
    const save = (value: unknown): Json => toStored(value, `The trigger's state "${name}"`);
    saved.push(slot.reducing ? [name, save(slot.value), slot.unfolded?.map(save) ?? []] : [name, save(slot.value)]);
  }
  return saved.length === 0 ? 0 : saved;
}

export function loadSlots(saved: SavedSlot[] | 0): StateSlot | undefined {
  if (saved === 0) return undefined;
  return saved.reduceRight<StateSlot | undefined>((next, [name, value, unfolded]) => {
    const slot = new StateSlot(name, unfolded !== undefined, next);
    slot.value = fromStored(value);
    slot.unfolded = unfolded?.length ? unfolded.map(fromStored) : undefined;
    return slot;
  }, undefined);
}

function sharedWindow(windows: Map<number, Window>, start: number, end: number): Window {
  let window = windows.get(start);
  if (window?.end !== end) {
    window = windowOf(start, end);
    windows.set(start, window);
  }
  return window;
}
