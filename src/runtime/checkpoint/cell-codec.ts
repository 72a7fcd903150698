import { detach } from '../../windowing/detach.ts';
import type { Json } from '../../windowing/result.ts';
import type { Cell, Notes } from '../../windowing/state/cell.ts';
import type { StageState } from '../../windowing/state/stage-state.ts';
import { StateSlot } from '../../windowing/state/state-slot.ts';
import { fromStored, toStored } from '../../windowing/state/stored-value.ts';
import { areSaved, loadTimers, type SavedTimers } from '../../windowing/state/timers.ts';
import { type Window, windowOf } from '../../windowing/windows/window.ts';
import { type CellColumns, CellRows, EXTENDS, FILLED, SAME_TIMES, type SavedSlot, UNREPORTED } from './frames.ts';
import type { Roster } from './roster.ts';

/** How a cell was when it was last written. */
export interface Written {
  readonly window: Window;
  readonly eventTimers: SavedTimers;
  readonly processingTimers: SavedTimers;
  /** False if it was empty then, or has been purged since. */
  readonly extended: boolean;
  readonly mark: unknown;
  readonly notes: Notes | undefined;
}

/** `cells` are in the order of their serials. `written` has one entry for each that is stored already. */
export function writeCells(
  cells: readonly Cell[],
  written: readonly Written[],
  stages: readonly Cell['stage'][],
): CellColumns {
  const keys = cells.slice(written.length).map((cell) => cell.key);
  const column = <Value>(of: (cell: Cell, row: number) => Value): Value[] => squeezed(cells.map(of));
  return {
    serial: serialSteps(cells),
    keys: keys.join(''),
    keyLength: keys.map((key) => key.length),
    start: column(({ window }) => window.start),
    length: column(({ window: { start, end } }) => (Number.isSafeInteger(end - start) ? end - start : 0)),
    flags: column((cell, row) => flagsOf(cell, written[row])),
    contents: column(({ filled, contents, stage: { storage } }, row) => {
      const was = written[row];
      if (!filled) return 0;
      return was?.extended ? storage.saveSince(contents, was.mark) : storage.save(contents);
    }),
    pane: column((cell) => cell.pane),
    replaces: column((cell) => cell.replaces ?? 0),
    state: column((cell) => saveSlots(cell.state)),
    eventTimers: column((cell) => cell.eventTimers?.save() ?? 0),
    processingTimers: column((cell) => cell.processingTimers?.save() ?? 0),
    stage: stages.length > 1 ? column((cell) => stages.indexOf(cell.stage)) : undefined,
    notes: notesOf(cells, written),
  };
}

export function readCells(columns: CellColumns, stages: readonly StageState[], roster: Roster): void {
  const windows = new Map<number, Window>();
  const rows = new CellRows(columns);
  const stored = roster.follow(columns.serial, rows.firstNew);
  let window = windowOf(0, 0);
  while (rows.next()) {
    const { start, end, newKey } = rows;
    if (window.start !== start || window.end !== end) window = sharedWindow(windows, start, end);
    let cell: Cell;
    if (newKey === undefined) cell = stored[rows.row] as Cell;
    else {
      cell = (stages[rows.stage] as StageState).insert(detach(newKey), window, rows.serial);
      roster.add(cell);
    }
    const { storage } = cell.stage;
    const flags = rows.at(columns.flags);
    const saved = rows.at(columns.contents);
    cell.filled = (flags & FILLED) !== 0;
    cell.unreported = (flags & UNREPORTED) !== 0;
    if (!cell.filled) cell.contents = undefined;
    else cell.contents = flags & EXTENDS ? storage.loadOnto(cell.contents, saved) : storage.load(saved);
    cell.pane = rows.at(columns.pane);
    cell.replaces = rows.at(columns.replaces) || undefined;
    cell.state = loadSlots(rows.at(columns.state));
    cell.notes = rows.notes ?? cell.notes;
    // The cell's expiry can only have moved later, and its timer queue sees that when the old time comes.
    if (flags & SAME_TIMES) continue;
    cell.window = window;
    cell.eventTimers = loadTimers(cell.eventTimers, rows.at(columns.eventTimers));
    cell.processingTimers = loadTimers(cell.processingTimers, rows.at(columns.processingTimers));
    cell.stage.track(cell);
  }
}

export function serialSteps(cells: readonly Cell[]): number[] {
  return cells.map((cell, row) => cell.serial - (row === 0 ? 0 : (cells[row - 1] as Cell).serial));
}

function notesOf(cells: readonly Cell[], written: readonly Written[]): CellColumns['notes'] {
  if (cells.every(({ notes }) => notes === undefined)) return undefined;
  const column = cells.map(({ notes }, row) => (notes === undefined || notes === written[row]?.notes ? 0 : notes));
  const [first = 0] = column;
  // Notes are never changed in place, so cells can share them.
  return column.every((notes) => notes === first) ? [first] : column;
}

function flagsOf(cell: Cell, was: Written | undefined): number {
  const hasSameTimes =
    was?.window === cell.window &&
    areSaved(cell.eventTimers, was.eventTimers) &&
    areSaved(cell.processingTimers, was.processingTimers);
  const changes = (was?.extended ? EXTENDS : 0) | (hasSameTimes ? SAME_TIMES : 0);
  return (cell.filled ? FILLED : 0) | (cell.unreported ? UNREPORTED : 0) | changes;
}

function squeezed<Value>(column: Value[]): Value[] {
  // An object would be loaded into every cell as the same one.
  const repeats = typeof column[0] !== 'object' && column.every((value) => value === column[0]);
  return repeats ? column.slice(0, 1) : column;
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
