import type { WindowBounds } from './result.ts';
import type { Window } from './window.ts';

/** One named piece of trigger state. A cell has few, so they form a list. */
export interface StateSlot {
  readonly name: string;
  readonly reducing: boolean;
  value: unknown;
  /** Values from merged sessions, which wait here until an access brings the reducer. */
  unfolded: unknown[] | undefined;
  next: StateSlot | undefined;
}

/** Everything kept for one key and window. Where sliding windows are sliced, `window` is the slice. */
export class Cell {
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
  /** The trigger's timers, the earliest last. The cleanup timer follows from the window, and is not listed. */
  eventTimers: number[] | undefined = undefined;
  processingTimers: number[] | undefined = undefined;

  // The rest is bookkeeping, and is not stored.
  live = true;
  /** The key's cells form a list, ordered by the window's start. */
  older: Cell | undefined = undefined;
  newer: Cell | undefined = undefined;
  eventQueuedAt = Number.POSITIVE_INFINITY;
  processingQueuedAt = Number.POSITIVE_INFINITY;

  constructor(key: string, window: Window) {
    this.key = key;
    this.window = window;
  }
}

/** The order in which cells fire at equal times. Flink leaves it open; a fixed one makes replays identical. */
export function compareCells(a: Cell, b: Cell): number {
  if (a.key !== b.key) return a.key < b.key ? -1 : 1;
  return a.window.start - b.window.start;
}
