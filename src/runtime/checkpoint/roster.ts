import type { Cell } from '../../windowing/state/cell.ts';

/** The stored cells, in the order of their serials. Every container that holds a version has the same serials. */
export class Roster {
  /** Removed cells stay here, no longer live, until the next sweep. */
  #cells: Cell[] = [];
  /** Their serials, side by side in memory so that a search reads no cell. */
  #serials: number[] = [];

  /** The cell's serial is above every live one's. A container that never saw a removed cell may reuse its serial. */
  add(cell: Cell): void {
    const serials = this.#serials;
    while (serials.length > 0 && (serials[serials.length - 1] as number) >= cell.serial) {
      serials.pop();
      this.#cells.pop();
    }
    serials.push(cell.serial);
    this.#cells.push(cell);
  }

  /**
   * The cells that the first `count` steps lead to. They are found in a loop of their own, short enough for the
   * processor to fetch several from memory at once.
   */
  follow(steps: readonly number[], count: number): Cell[] {
    const found: Cell[] = new Array(count);
    for (let row = 0, serial = 0, place = 0; row < count; row++) {
      serial += steps[row] as number;
      place = this.#placeOf(serial, place);
      if (this.#serials[place] !== serial) throw unknownCell(serial);
      found[row] = this.#cells[place] as Cell;
    }
    for (const cell of found) if (!cell.live) throw unknownCell(cell.serial);
    return found;
  }

  /** Forgets removed cells once they outnumber the rest. Not during an attempt, which may yet bring some back. */
  sweep(liveCount: number): void {
    if (this.#cells.length <= 2 * liveCount) return;
    this.#cells = this.#cells.filter((cell) => cell.live);
    this.#serials = this.#cells.map((cell) => cell.serial);
  }

  #placeOf(serial: number, from: number): number {
    const serials = this.#serials;
    let low = from;
    // Serials are whole and differ, so one that is n greater is at most n places on, and often just there.
    let high = Math.min(low + serial - (serials[low] as number), serials.length - 1);
    if (serials[high] === serial) return high;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if ((serials[middle] as number) < serial) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}

function unknownCell(serial: number): Error {
  return new Error(
    `Stored state changes key-window ${serial}, which it does not have. ` +
      'Restore the table from a backup, or raise stateVersion to start afresh.',
  );
}
