import type { Firing } from '../emitter.ts';
import type { Cell, Notes, Place } from '../state/cell.ts';
import type { StageState } from '../state/stage-state.ts';
import type { WindowAssigner } from '../windows/assigner.ts';
import type { HeldPanes } from './held-panes.ts';

export function contains({ window }: Cell, timestamp: number): boolean {
  return window.start <= timestamp && timestamp < window.end;
}

export function placesIn(notes: Notes | undefined): Place[] {
  return notes?.heldKey === undefined ? [] : [[notes.heldKey, notes.heldAt ?? 0], ...(notes.alsoHeld ?? [])];
}

/** Finds the cells of a later stage that the results of the stage before went to. */
export class Holders {
  readonly #state: StageState;
  /** With a zone for each event, a window that has ended may start after one that has not. */
  readonly #isOrdered: boolean;

  constructor(state: StageState, window: WindowAssigner<never>) {
    this.#state = state;
    this.#isOrdered = window.detailOf === undefined || window.kind === 'session';
  }

  /** The key's cells whose windows contain the time. */
  at([key, time]: Place): Cell[] {
    const cells: Cell[] = [];
    for (let cell = this.#state.cells.atOrBefore(key, time); cell !== undefined; cell = cell.older) {
      if (cell.window.end > time) cells.push(cell);
      else if (this.#isOrdered) break;
    }
    return cells;
  }

  /** Those that hold an open pane of `from`, in the places that its notes name unless others are given. */
  of(from: Firing, places: readonly Place[] = placesIn(from.notes)): Cell[] {
    const cells = places.length === 1 ? this.at(places[0] as Place) : [...new Set(places.flatMap((at) => this.at(at)))];
    return cells.filter((cell) => cell.filled && (cell.contents as HeldPanes).open.has(from.serial));
  }
}
