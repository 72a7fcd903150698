import type { Key } from '../key.ts';
import type { Cell } from '../state/cell.ts';
import { timingAt } from '../triggers/trigger-runner.ts';
import type { Placing } from './assigner.ts';
import { type Grid, lookupIn, type WindowLookup, windowAfter } from './grid.ts';
import type { Fixed } from './kinds.ts';
import type { Placed, Placement, StageParts } from './placement.ts';
import type { Window } from './window.ts';

/**
 * `reportEmptyFor`. A window that closes opens its key's next one, empty, unless that is open already. So a quiet key
 * costs one cell, however many empty windows it will report, and an event that does come finds an ordinary cell.
 */
export class EmptyWindows<Event> implements Placement<Event> {
  readonly #parts: StageParts<Event>;
  readonly #assigner: Fixed<Event>;
  readonly #placement: Placement<Event>;
  readonly #reportForMs: number;
  readonly #lookups = new WeakMap<Grid, WindowLookup>();

  constructor(parts: StageParts<Event>, assigner: Fixed<Event> & Placing, reportForMs: number) {
    this.#parts = parts;
    this.#assigner = assigner;
    this.#placement = assigner.placement(parts);
    this.#reportForMs = reportForMs;
  }

  place(key: Key, timestamp: number, event: Event, input: unknown, detail: unknown): Placed {
    const placed = this.#placement.place(key, timestamp, event, input, detail);
    const { state } = this.#parts;
    const { carried } = state.shared;
    const zone = detail as string | undefined;
    carried.latestTimestamp = Math.max(carried.latestTimestamp ?? timestamp, timestamp);
    for (const window of this.#windowsOf(timestamp, zone)) {
      const cell = state.cells.find(key, window);
      if (cell === undefined || (cell.notes?.emptyUntil === undefined && cell.notes?.zone === zone)) continue;
      state.note(cell, { emptyUntil: undefined, zone });
      // The key has moved to another zone, so what was opened for the old one is not empty.
      const others = zone === undefined ? [] : this.#overlapping(cell.key, window);
      for (const other of others) if (other.notes?.emptyUntil !== undefined) state.remove(other);
    }
    return placed;
  }

  /** To be called as any window closes. True if it had no event, and has been reported and removed here. */
  close(cell: Cell, time: number, hasInputEnded: boolean): boolean {
    const { state, emitter } = this.#parts;
    const { emptyUntil, zone, hasKeyParts } = cell.notes ?? {};
    const lastStart = hasInputEnded ? state.shared.carried.latestTimestamp : undefined;
    const isWithinInput = ({ start }: Window): boolean => start <= (lastStart ?? start);
    const until = emptyUntil ?? cell.window.end + this.#reportForMs;
    const next = windowAfter(this.#assigner.gridIn(zone), cell.window);
    if (next.start < until && isWithinInput(next) && !this.#isOpen(cell.key, next, zone)) {
      state.note(state.createEmpty(cell.key, next), { hasKeyParts, emptyUntil: until, zone });
    }
    if (emptyUntil === undefined) return false;
    if (isWithinInput(cell.window)) emitter.emit(cell, time, timingAt(time, cell.window), true, true);
    state.remove(cell);
    return true;
  }

  #isOpen(key: string, window: Window, zone: string | undefined): boolean {
    if (zone !== undefined) return this.#overlapping(key, window).length > 0;
    return this.#parts.state.cells.find(key, window) !== undefined;
  }

  #overlapping(key: string, { start, end }: Window): Cell[] {
    const cells: Cell[] = [];
    for (let cell = this.#parts.state.cells.atOrBefore(key, end - 1); cell !== undefined; cell = cell.older) {
      if (cell.window.end > start) cells.push(cell);
    }
    return cells;
  }

  #windowsOf(timestamp: number, zone: string | undefined): readonly Window[] {
    const grid = this.#assigner.gridIn(zone);
    if (!this.#lookups.has(grid)) this.#lookups.set(grid, lookupIn(grid));
    return (this.#lookups.get(grid) as WindowLookup)(timestamp);
  }
}
