import type { ContentsStorage } from '../aggregates/aggregator.ts';
import type { WindowBounds } from '../result.ts';
import type { TimeDomain } from '../triggers/trigger.ts';
import type { Window } from '../windows/window.ts';
import type { StateSlot } from './state-slot.ts';
import type { Timers } from './timers.ts';

/** A key of the next stage, and a time within some of its windows. */
export type Place = readonly [key: string, time: number];

/** What only some jobs keep for a cell. It is stored under these names, and is replaced whole, never changed. */
export interface Notes {
  /** The key was an array. */
  readonly hasKeyParts?: true;
  /** With `expireAfter`: when the key is forgotten. It only ever moves later. */
  readonly expiresAt?: number;
  /** A session was purged after this many panes, so its value does not include theirs. */
  readonly purgedAtPane?: number | undefined;
  /** With `reportEmptyFor`: the window has had no event. Those that start before this time are reported too. */
  readonly emptyUntil?: number | undefined;
  /** With `reportEmptyFor` and a zone for each event: the latest event's. */
  readonly zone?: string | undefined;
  /** The key under which the next stage holds the latest pane, and a time within the windows that hold it. */
  readonly heldKey?: string | undefined;
  readonly heldAt?: number | undefined;
  /** A global window's earlier panes, each the last to fall in some window that was still open. */
  readonly alsoHeld?: readonly Place[] | undefined;
  /** How many timers in a row have each set another that was far behind. */
  readonly timerChain?: number | undefined;
  /** It may lack events for a reason that its bounds do not show. */
  readonly isPartial?: true;
  /** Where bounds do not say, and only if there is a gap: the earliest timestamp of an event that could have joined it. */
  readonly reachesBackTo?: number | undefined;
}

/** The stage that a cell is in, as far as those who have only the cell need it. */
export interface CellOwner {
  readonly shared: { readonly timeDomain: TimeDomain; readonly clock: number; readonly clockPassed: number };
  readonly watermark: number;
  readonly storage: ContentsStorage<unknown>;
  readonly cells: { insert(cell: Cell): void; remove(cell: Cell): void };
  timersIn(domain: TimeDomain): {
    register(cell: Cell, time: number): void;
    delete(cell: Cell, time: number): void;
    isRegistered(cell: Cell, time: number): boolean;
  };
  track(cell: Cell): void;
  remove(cell: Cell): void;
}

/** Everything kept for one key and window. Where sliding windows are sliced, `window` is the slice. */
export class Cell {
  /** Rises in the order in which cells were created. Storage knows a cell by it. */
  readonly serial: number;
  readonly stage: CellOwner;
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
  notes: Notes | undefined = undefined;

  // The rest is bookkeeping, and is not stored.
  live = true;
  /** The key's cells form a list, ordered by the window's start. */
  older: Cell | undefined = undefined;
  newer: Cell | undefined = undefined;

  constructor(stage: CellOwner, key: string, window: Window, serial: number) {
    this.serial = serial;
    this.stage = stage;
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
