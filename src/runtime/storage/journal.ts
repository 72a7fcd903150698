import type { ContentsStorage } from '../../windowing/aggregates/aggregator.ts';
import type { Cell } from '../../windowing/cell.ts';
import { loadTimers, type SavedTimers } from '../../windowing/timers.ts';
import type { ChangeListener, WindowState } from '../../windowing/window-state.ts';
import {
  type CellColumns,
  emptyColumns,
  loadSlots,
  type RemovedColumns,
  type SavedSlot,
  saveSlots,
  type Written,
  writeCell,
} from './cell-codec.ts';

interface Image extends Written, Pick<Cell, 'filled' | 'contents' | 'unreported' | 'pane' | 'replaces'> {
  readonly eventTimers: SavedTimers;
  readonly processingTimers: SavedTimers;
  extended: boolean;
  readonly state: SavedSlot[] | 0;
}

/** The cells that one attempt changed, and how they were: enough to write a delta, or to take the attempt back. */
export class Journal implements ChangeListener {
  readonly #storage: ContentsStorage<unknown>;
  /** Null for a cell that the attempt created. */
  readonly #images = new Map<Cell, Image | null>();

  constructor(storage: ContentsStorage<unknown>) {
    this.#storage = storage;
  }

  get isEmpty(): boolean {
    return this.#images.size === 0;
  }

  get removedCount(): number {
    let removed = 0;
    for (const [cell, image] of this.#images) if (image !== null && !cell.live) removed++;
    return removed;
  }

  created(cell: Cell): void {
    this.#images.set(cell, null);
  }

  changing(cell: Cell): void {
    if (this.#images.has(cell)) return;
    this.#images.set(cell, {
      window: cell.window,
      extended: cell.filled,
      mark: cell.filled ? this.#storage.mark(cell.contents) : undefined,
      filled: cell.filled,
      contents: cell.contents,
      unreported: cell.unreported,
      pane: cell.pane,
      replaces: cell.replaces,
      state: saveSlots(cell.state),
      eventTimers: cell.eventTimers?.save() ?? 0,
      processingTimers: cell.processingTimers?.save() ?? 0,
    });
  }

  purging(cell: Cell): void {
    this.changing(cell);
    const image = this.#images.get(cell);
    if (image) image.extended = false;
  }

  /** A reader applies the removals first: a new cell may have the key and start of a removed one. */
  delta(): { removed: RemovedColumns; cells: CellColumns } {
    const removed: RemovedColumns = { key: [], start: [] };
    const cells = emptyColumns();
    for (const [cell, image] of this.#images) {
      if (cell.live) writeCell(cells, cell, this.#storage, image ?? undefined);
      else if (image !== null) {
        removed.key.push(cell.key);
        removed.start.push(image.window.start);
      }
    }
    return { removed, cells };
  }

  rollBack(state: WindowState): void {
    for (const [cell, image] of this.#images) {
      if (image === null && cell.live) state.cells.remove(cell);
      else if (image !== null) this.#restore(cell, image);
    }
    // Only now is every window as it was, so that each removed cell finds its place in its key's list.
    for (const [cell, image] of this.#images) {
      if (image === null) continue;
      if (!cell.live) state.cells.insert(cell);
      state.track(cell);
    }
  }

  #restore(cell: Cell, image: Image): void {
    cell.window = image.window;
    cell.filled = image.filled;
    cell.contents = image.filled ? this.#storage.rollBack(image.contents, image.mark) : undefined;
    cell.unreported = image.unreported;
    cell.pane = image.pane;
    cell.replaces = image.replaces;
    cell.state = loadSlots(image.state);
    cell.eventTimers = loadTimers(cell.eventTimers, image.eventTimers);
    cell.processingTimers = loadTimers(cell.processingTimers, image.processingTimers);
  }
}
