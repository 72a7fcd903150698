import { type Cell, compareCells } from '../../windowing/state/cell.ts';
import type { OperatorState } from '../../windowing/state/operator-state.ts';
import { type Carried, type ChangeListener, isSameCarried } from '../../windowing/state/shared-state.ts';
import { loadTimers } from '../../windowing/state/timers.ts';
import { loadSlots, saveSlots, serialSteps, type Written, writeCells } from './cell-codec.ts';
import type { CellColumns, SavedSlot } from './frames.ts';
import type { Roster } from './roster.ts';

interface Image extends Written, Pick<Cell, 'filled' | 'contents' | 'unreported' | 'pane' | 'replaces'> {
  extended: boolean;
  readonly state: SavedSlot[] | 0;
}

/** The cells that one attempt changed, and how they were: enough to write a delta, or to take the attempt back. */
export class UndoLog implements ChangeListener {
  readonly #state: OperatorState;
  readonly #carried: Carried;
  /** Null for a cell that the attempt created. */
  readonly #images = new Map<Cell, Image | null>();

  constructor(state: OperatorState) {
    this.#state = state;
    this.#carried = { ...state.carried };
  }

  get hasCarriedChanged(): boolean {
    return !isSameCarried(this.#state.carried, this.#carried);
  }

  get size(): number {
    return this.#images.size;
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
      mark: cell.filled ? cell.stage.storage.mark(cell.contents) : undefined,
      filled: cell.filled,
      contents: cell.contents,
      unreported: cell.unreported,
      pane: cell.pane,
      replaces: cell.replaces,
      notes: cell.notes,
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
  delta(): { removed: number[]; cells: CellColumns } {
    const removed: Cell[] = [];
    const live: Cell[] = [];
    const written: Written[] = [];
    for (const cell of [...this.#images.keys()].sort(compareCells)) {
      const image = this.#images.get(cell);
      if (cell.live) live.push(cell);
      if (image && cell.live) written.push(image);
      else if (image) removed.push(cell);
    }
    return { removed: serialSteps(removed), cells: writeCells(live, written, this.#state.stages) };
  }

  /** Once the attempt has been committed. */
  enrol(roster: Roster): void {
    for (const [cell, image] of this.#images) if (image === null && cell.live) roster.add(cell);
  }

  rollBack(): void {
    this.#state.carried = { ...this.#carried };
    for (const [cell, image] of this.#images) {
      if (image === null && cell.live) cell.stage.cells.remove(cell);
      else if (image !== null) this.#restore(cell, image);
    }
    // Only now is every window as it was, so that each removed cell finds its place in its key's list.
    for (const [cell, image] of this.#images) {
      if (image === null) continue;
      if (!cell.live) cell.stage.cells.insert(cell);
      cell.stage.track(cell);
    }
  }

  #restore(cell: Cell, image: Image): void {
    cell.window = image.window;
    cell.filled = image.filled;
    cell.contents = image.filled ? cell.stage.storage.rollBack(image.contents, image.mark) : undefined;
    cell.unreported = image.unreported;
    cell.pane = image.pane;
    cell.replaces = image.replaces;
    cell.notes = image.notes;
    cell.state = loadSlots(image.state);
    cell.eventTimers = loadTimers(cell.eventTimers, image.eventTimers);
    cell.processingTimers = loadTimers(cell.processingTimers, image.processingTimers);
  }
}
