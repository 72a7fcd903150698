import { type Key, lookupForm } from '../key.ts';
import type { WindowBounds } from '../result.ts';
import type { Cell } from './cell.ts';

/** Finds cells by key and window start. Events mostly go to a key's newest window, which is found first. */
export class CellIndex {
  size = 0;
  readonly #newest = new Map<Key, Cell>();
  /** Where the last search ended, so that visiting a key's many sliding windows walks its list once. */
  #finger: Cell | undefined;

  newest(key: Key): Cell | undefined {
    return this.#newest.get(lookupForm(key));
  }

  /** The key's latest cell that starts at or before `start`. */
  atOrBefore(key: Key, start: number): Cell | undefined {
    let cell = this.newest(key);
    if (cell === undefined || cell.window.start <= start) return cell;
    const finger = this.#finger;
    if (finger?.live && finger.key === cell.key && finger.window.start > start) cell = finger;
    while (cell !== undefined && cell.window.start > start) {
      this.#finger = cell;
      cell = cell.older;
    }
    return cell;
  }

  find(key: Key, window: WindowBounds): Cell | undefined {
    let cell = this.atOrBefore(key, window.start);
    // Where a zone's clocks change, two windows can start together and end apart.
    for (; cell !== undefined && cell.window.start === window.start; cell = cell.older) {
      if (cell.window.end === window.end) return cell;
    }
    return undefined;
  }

  insert(cell: Cell): void {
    const key = lookupForm(cell.key);
    const isFirst = !this.#newest.has(key);
    const older = isFirst ? undefined : this.atOrBefore(key, cell.window.start);
    // A search that ran off the end left the finger on the key's oldest cell.
    const newer = isFirst ? undefined : older ? older.newer : this.#finger;
    cell.live = true;
    this.#link(key, cell, newer);
    this.#link(key, older, cell);
    this.size++;
  }

  remove(cell: Cell): void {
    this.#link(lookupForm(cell.key), cell.older, cell.newer);
    cell.live = false;
    cell.older = undefined;
    cell.newer = undefined;
    this.size--;
  }

  /** Each key's cells come oldest first. */
  *[Symbol.iterator](): Iterator<Cell> {
    for (let cell of this.#newest.values()) {
      while (cell.older !== undefined) cell = cell.older;
      for (let next: Cell | undefined = cell; next !== undefined; next = next.newer) yield next;
    }
  }

  #link(key: Key, older: Cell | undefined, newer: Cell | undefined): void {
    if (older !== undefined) older.newer = newer;
    if (newer !== undefined) newer.older = older;
    else if (older !== undefined) this.#newest.set(key, older);
    else this.#newest.delete(key);
  }
}
