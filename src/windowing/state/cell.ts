import type { WindowBounds } from '../result.ts';
import type { Window } from '../windows/window.ts';
import type { StateSlot } from './state-slot.ts';
import type { Timers } from './timers.ts';

/** Everything kept for one key and window. Where sliding windows are sliced, `window` is the slice. */
export class Cell {
  /** Rises in the order in which cells were created. Storage knows a cell by it. */
  readonly serial: number;
  readonly key: string;
  window: Window;
  /** False once purged. It cannot be told from `contents`, since an accumulator may be `undefined`. */
  filled = false;
  contents: unknown = undefined;
  /** Holds events that no result has shown. */
  unreported = false;
  pane = 0;
  replaces: readonly WindowBounds[] | undefined = undefined;
  state: StateSlot | undefined = undefined;
  /** The trigger's timers. The cleanup timer follows from the window, and is not listed. */
  eventTimers: Timers | undefined = undefined;
  processingTimers: Timers | undefined = undefined;

  // The rest is bookkeeping, and is not stored.
  live = true;
  /** The key's cells form a list, ordered by the window's start. */
  older: Cell | undefined = undefined;
  newer: Cell | undefined = undefined;

  constructor(key: string, window: Window, serial: number) {
    this.serial = serial;
    this.key = key;
    this.window = window;
  }
}

/**
 * The order in which cells fire at equal times. Flink leaves it open. A fixed one makes replays identical, and this
 * one visits memory in the order in which it was allocated.
 */
export function compareCells(a: Cell, b: Cell): number {
  return a.serial - b.serial;
}
